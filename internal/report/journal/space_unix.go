//go:build linux || darwin || freebsd

package journal

import "syscall"

// freeSpace is in bytes, and 0 where it is not known.
func freeSpace(folder string) int64 {
	var disk syscall.Statfs_t
	if syscall.Statfs(folder, &disk) != nil {
		return 0
	}
	return int64(disk.Bavail) * int64(disk.Bsize) //nolint:unconvert // The types differ by system.
}
