package testenv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
)

// Ports come from below the range that the kernel hands out, so that no outgoing connection takes one while its
// server is stopped.
const firstPort, portCount = 10000, 22000

// claims holds a UDP socket for each TCP port that this process has picked. That keeps other test processes off the
// port while its server is starting or stopped.
var claims struct {
	sync.Mutex
	held []net.PacketConn
}

func freeAddr() (string, error) {
	var err error
	for range 100 {
		addr := "127.0.0.1:" + strconv.Itoa(firstPort+rand.N(portCount))
		if err = claim(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free port: %w", err)
}

func claim(addr string) error {
	socket, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	if err := checkFree(addr); err != nil {
		return errors.Join(err, socket.Close())
	}
	claims.Lock()
	defer claims.Unlock()
	claims.held = append(claims.held, socket)
	return nil
}

// checkFree dials rather than listens: a child that is being forked would hold a listener open after its Close.
func checkFree(addr string) error {
	conn, err := net.DialTimeout("tcp", addr, patience)
	if err != nil {
		return nil
	}
	return errors.Join(fmt.Errorf("%s is in use", addr), conn.Close())
}

// portOf returns the port of a URL or an address.
func portOf(url string) string { return url[strings.LastIndexByte(url, ':')+1:] }
