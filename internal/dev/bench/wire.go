package main

import (
	"bufio"
	"fmt"
	"net"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
)

// conn is as lean a client as can be, since it shares the cores with what it measures. It checks every result.
type conn struct {
	net.Conn
	reader *bufio.Reader
	id     int
}

func dial(url string) (*conn, error) {
	socket, err := net.Dial("tcp", strings.TrimPrefix(url, "ldap://"))
	return &conn{Conn: socket, reader: bufio.NewReaderSize(socket, 32<<10)}, err
}

// do returns how many entries came before the result.
func (c *conn) do(op []byte, want int) (entries int, err error) {
	c.id++
	if _, err := c.Write(ldapwire.EncodeMessage(c.id, op, nil)); err != nil {
		return 0, err
	}
	for ; ; entries++ {
		frame, err := ldapwire.ReadFrame(c.reader, 1<<20)
		if err != nil {
			return 0, err
		}
		message, err := ldapwire.ParseMessage(frame)
		if err != nil {
			return 0, err
		}
		if message.Op.Tag == ldapwire.OpSearchEntry {
			continue
		}
		result, err := message.ParseResult()
		if err != nil {
			return 0, err
		}
		if result.Code != want || message.ID != c.id {
			return 0, fmt.Errorf("%s answered message %d with %+v, where %d was due for message %d", c.RemoteAddr(), message.ID, result, want, c.id)
		}
		return entries, nil
	}
}

func (c *conn) bind(dn, password string, want int) error {
	_, err := c.do(ldapwire.EncodeBind(dn, []byte(password)), want)
	return err
}
