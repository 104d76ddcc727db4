//go:build !(linux || darwin || freebsd)

package journal

func freeSpace(string) int64 { return 0 }
