package rawconn

import (
	"net"
	"testing"

	"golang.org/x/net/nettest"
)

func TestBehavesLikeAnyConnection(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, nil, nil, err
		}
		defer func() { _ = listener.Close() }()
		client, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			return nil, nil, nil, err
		}
		server, err := listener.Accept()
		return Wrap(client), Wrap(server), func() { _, _ = client.Close(), server.Close() }, err
	})
}
