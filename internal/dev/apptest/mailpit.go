package apptest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// Mailpit is a mail server that keeps every mail, and passes none on.
type Mailpit struct {
	*App
	// Address is where it speaks SMTP.
	Address string

	t   testing.TB
	api string
}

// Mail is one that arrived, decoded.
type Mail struct {
	ID, MessageID, Subject, Text string
	From                         Mailbox
	To, Cc, Bcc                  []Mailbox
}

// Mailbox is an address in a header.
type Mailbox struct{ Name, Address string }

// StartMailpit takes further flags of Mailpit's own, such as those for TLS.
func StartMailpit(t testing.TB, flags ...string) *Mailpit {
	t.Helper()
	daemontest.Slow(t)
	program := inRepository(t, ".tools/mailpit/bin/mailpit")
	if _, err := os.Stat(program); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: Mailpit; run: micromamba create -p .tools/mailpit -c conda-forge mailpit", testenv.ErrNotInstalled))
	}
	m := &Mailpit{Address: freeTCPAddr(t), api: freeTCPAddr(t), t: t}
	flags = append([]string{"--smtp", m.Address, "--listen", m.api, "--database", "mail.db", "--max", "0", "--disable-version-check", "--smtp-disable-rdns"}, flags...)
	m.App = start(t, tied.Command(program, flags...), nil, func(*App) bool { return listens(m.Address) && listens(m.api) })
	return m
}

// Table returns [mail] for this server. Further keys may follow it.
func (m *Mailpit) Table() string {
	return "[mail]\nserver = 'smtp://" + m.Address + "'\nfrom = 'Example IT <it@example.test>'\n"
}

// Mails returns what has arrived for an address, or with "" for all, oldest first.
func (m *Mailpit) Mails(to string) []Mail {
	m.t.Helper()
	var list struct{ Messages []Mail }
	m.get("messages?limit=10000", &list)
	mails := slices.DeleteFunc(list.Messages, func(mail Mail) bool {
		return to != "" && !slices.ContainsFunc(mail.To, func(box Mailbox) bool { return box.Address == to })
	})
	for i := range mails {
		m.get("message/"+mails[i].ID, &mails[i])
	}
	slices.Reverse(mails)
	return mails
}

// Await is [Mailpit.Mails], once there are at least that many.
func (m *Mailpit) Await(to string, count int) (mails []Mail) {
	m.t.Helper()
	daemontest.Eventually(m.t, fmt.Sprintf("%d mails have come for %q", count, to), func() bool {
		mails = m.Mails(to)
		return len(mails) >= count
	})
	return mails
}

func (m *Mailpit) get(path string, into any) {
	m.t.Helper()
	response, err := http.Get("http://" + m.api + "/api/v1/" + path)
	daemontest.Must(m.t, err)
	defer func() { _ = response.Body.Close() }()
	daemontest.Must(m.t, json.NewDecoder(response.Body).Decode(into))
}
