//go:build !unix

package directory

import "net"

// isSilent can't look without waiting here, so the first request after the server hung up fails.
func isSilent(net.Conn) bool { return true }
