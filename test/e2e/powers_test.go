package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/dev/dclogtest"
	"github.com/factorlock/factorlock/testenv"
)

const leaversHome = "203.0.113.213"

func withJournal() daemontest.Config {
	config := bounded("")
	config.Tables += "[journal]\n"
	return config
}

func TestActionsAndErasingOnTwoDaemons(t *testing.T) {
	on(t, []*site{slapd, stockSamba}, withJournal(), func(l *lab) {
		folder := daemontest.Folder(l)
		database, err := testenv.StartPostgres(folder)
		must(l, err)
		l.Cleanup(func() { must(l, database.Stop()) })
		l.config.Tables += "postgres_url = '" + database.URL + "'"
		if l.site.mode == "sidecar" {
			l.config.Store = "postgres_url = '" + database.URL + "'"
		}
		l.daemon = daemontest.Start(l, l.config)
		other := daemontest.Start(l, l.config)
		ctx, first, second := l.Context(), l.daemon.Admin.With(client.Intent{Login: "zoë", Note: "=1+1"}), other.Admin

		_, err = l.daemon.Login.SignIn(ctx, client.SignInRequest{User: l.user, Password: right, Source: home, Device: "a cookie"})
		must(l, err)
		seen := l.status()
		_, err = second.Lock(ctx, l.user, "stolen")
		must(l, err)
		_, err = first.With(client.Intent{Revision: seen.Revision}).Unlock(ctx, l.user, "")
		l.wantCode(err, client.CodeChanged)
		must(l, database.Stop())
		if l.site.mode == "sidecar" {
			must(l, database.Restart())
		}
		daemontest.Eventually(l, "the store answers", func() bool { _, err = first.Status(ctx, l.user); return err == nil })
		_, err = first.ForgetAll(ctx, l.user)
		must(l, err)
		_, err = first.Allow(ctx, l.user, elsewhere+"/32")
		must(l, err)
		if l.site.mode != "sidecar" {
			must(l, database.Restart())
		}
		want := []string{"allow " + elsewhere + " zoë =1+1", "forget " + seen.Devices[0].Source + " zoë =1+1", "forget " + home + " zoë =1+1", "lock   stolen"}
		var got []string
		daemontest.Eventually(l, "the other daemon lists them", func() bool {
			page, _ := second.Actions(ctx, client.ActionQuery{User: l.dn, By: "helpdesk"})
			got = nil
			for _, a := range page.Actions {
				if a.Source == "127.0.0.1" && a.User.Name == l.user {
					got = append(got, strings.Join([]string{a.Kind, a.Target, a.Login, a.Note}, " "))
				}
			}
			return len(got) >= len(want)
		})
		if diff := cmp.Diff(want, got); diff != "" {
			l.Errorf("the actions (-want +got):\n%s", diff)
		}

		conn, err := pgx.Connect(ctx, database.URL)
		must(l, err)
		defer func() { _ = conn.Close(ctx) }()
		marker, err := filepath.Glob(filepath.Join(folder, "*", "PG_VERSION"))
		must(l, err)
		l.eraseALeaver(other, func() (files []string) {
			_, err := conn.Exec(ctx, `CHECKPOINT`)
			must(l, err)
			rows, _ := conn.Query(ctx, `SELECT $1::text || '/' || pg_relation_filepath(oid) FROM pg_class
				WHERE relname LIKE 'factorlock%' OR oid IN (SELECT reltoastrelid FROM pg_class WHERE relname LIKE 'factorlock%')`, filepath.Dir(marker[0]))
			files, err = pgx.CollectRows(rows, pgx.RowTo[string])
			must(l, err)
			return files
		})
	})
}

func TestErasingClearsTheFiles(t *testing.T) {
	on(t, []*site{stockSamba}, withJournal(), func(l *lab) {
		l.eraseALeaver(l.daemon, func() (files []string) {
			must(l, filepath.WalkDir(filepath.Dir(l.daemon.ConfigPath), func(path string, entry fs.DirEntry, err error) error {
				if err == nil && !entry.IsDir() && entry.Name() != "audit.log" && !strings.HasSuffix(path, "-shm") {
					files = append(files, path)
				}
				return err
			}))
			return files
		})
		must(l, l.daemon.Close())
		l.daemon = daemontest.Launch(l, l.daemon.ConfigPath)
		must(l, l.daemon.Wait())
		l.wantState(1, false)
	})
}

// eraseALeaver has her leave traces through the lab's daemon, and erases her through the other.
func (l *lab) eraseALeaver(other *daemontest.Daemon, files func() []string) {
	ctx, api := l.Context(), other.Admin
	name := fmt.Sprint("leaver-", users.Add(1))
	must(l, l.server.AddUser(name))
	traces := func() (found []string) {
		for _, path := range files() {
			data, err := os.ReadFile(path)
			must(l, err)
			for _, trace := range []string{name, leaversHome, "4\xcb\x00\x71\xd5"} {
				if bytes.Contains(data, []byte(trace)) && !slices.Contains(found, trace) {
					found = append(found, trace)
				}
			}
		}
		return found
	}
	_, err := api.Unlock(ctx, l.user, "")
	must(l, err)
	l.wantRefusal(l.user, wrong, elsewhere, client.CodeWrongPassword)
	l.wantRefusal(name, wrong, leaversHome, client.CodeWrongPassword)
	_, err = l.daemon.Login.SignIn(ctx, client.SignInRequest{User: name, Password: right, Source: leaversHome})
	must(l, err)
	_, err = api.With(client.Intent{Login: name}).Lock(ctx, name, name+" has left")
	must(l, err)
	if l.isAD() {
		_, err = api.ImportDirectoryEvents(ctx, strings.NewReader(dclogtest.Samba(time.Now(), "kerberos", "WRONG_PASSWORD", name, leaversHome)))
		must(l, err)
	}
	_, err = api.Erase(ctx, name)
	l.wantCode(err, client.CodeInvalidRequest)

	must(l, l.admin().Del(ldap.NewDelRequest(l.server.UserDN(name), nil)))
	l.wantRefusal(name, right, leaversHome, client.CodeUnknownUser)
	daemontest.Eventually(l, "the files hold her name and address", func() bool {
		_, err := l.daemon.Admin.Source(ctx, leaversHome, time.Time{})
		return err == nil && len(traces()) == 3
	})
	time.Sleep(time.Second) // The daemons exchange their notes of sprays four times a second.
	_, err = api.With(client.Intent{Note: "asked by " + name}).Erase(ctx, name)
	l.wantCode(err, client.CodeInvalidRequest)
	erasure, err := api.With(client.Intent{Note: "ticket 9"}).Erase(ctx, strings.ToUpper(name))
	must(l, err)
	if stays := strings.Join(erasure.Stays, "\n"); len(erasure.Erased) != 1 || !strings.Contains(stays, "audit log") || strings.Contains(stays, "Free space") {
		l.Errorf("got %+v", erasure)
	}
	if left := traces(); left != nil {
		l.Errorf("the files still hold %q", left)
	}
	_, err = api.Erase(ctx, name)
	l.wantCode(err, client.CodeUnknownUser)
	page, err := l.daemon.Admin.Actions(ctx, client.ActionQuery{})
	must(l, err)
	if last := page.Actions[0]; last.Kind != "erase" || last.Note != "ticket 9" || page.Actions[1].User.Name != l.user {
		l.Errorf("the actions are %+v", page.Actions)
	}
	l.wantState(1, false)
}
