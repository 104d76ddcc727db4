//go:build !linux || race

package rawconn

import "net"

// Wrap changes nothing here. The race detector must see the usual calls, which tell it what a socket orders.
func Wrap(socket net.Conn) net.Conn { return socket }
