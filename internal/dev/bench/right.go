package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// rightBinds sets the daemon against a client that makes the same two requests of the same server.
func rightBinds(b *bench) error {
	plain := b.extended()
	// Here each user has a record, and a count of the directory's own.
	full := b.seededSlapd(population{users: b.users}, testenv.Options{Schema: true, NativeLimit: budget})
	barePlain, bareFull := b.searchAndBind("a bare search and bind", plain), b.searchAndBind("the same with records and ppolicy", full)
	var withoutSmart, asInitWrites []*load
	for _, p := range append([]program{b.ours}, b.others...) {
		withoutSmart = append(withoutSmart, binds(b.daemon(p, p.name+" without [smart]", plain, daemontest.Config{}), among(b.users), right, 0))
		config := daemontest.Config{Tables: b.smartOfInit(p, full) + "[journal]"}
		asInitWrites = append(asInitWrites, binds(b.daemon(p, p.name+" with init's config", full, config), among(b.users), right, 0))
	}
	loads := slices.Concat(withoutSmart, []*load{barePlain}, asInitWrites, []*load{bareFull})
	if err := errors.Join(b.inTurn("Right binds", "binds", connections, loads...), wroteNothing(asInitWrites...)); err != nil {
		return err
	}
	for i := range withoutSmart {
		compare(withoutSmart[i], barePlain, 0.72)
		compare(asInitWrites[i], bareFull, 0.65)
	}
	return nil
}

func (b *bench) searchAndBind(name string, server *directory) *load {
	return &load{contender: server.direct(name), connect: func(dial func(string) (*conn, error)) (request, error) {
		service, err := asService(dial, server.URL, server)
		user, userErr := dial(server.URL)
		return func(n int) (int, error) {
			return 1, errors.Join(readRecord(service, userDN(n, b.users)), user.bind(userDN(n, b.users), right, 0))
		}, errors.Join(err, userErr)
	}}
}

var smartTable = regexp.MustCompile(`(?m)^\[smart\]\n(.+\n)+`)

// smartOfInit returns the [smart] table that a program's own init writes for a server.
func (b *bench) smartOfInit(p program, server *directory) string {
	return *start(b, func(folder string) (*string, error) {
		path := filepath.Join(folder, "config.toml")
		cmd := tied.Command(p.path, "init", "--config", path, "--url", server.URL, "--ca-file", server.CAFile, "--bind-dn", server.ServiceDN, "--password-file", "-")
		cmd.Stdin = strings.NewReader(server.ServicePassword)
		if err := runQuietly(cmd); err != nil {
			return nil, err
		}
		written, err := os.ReadFile(path)
		table := string(smartTable.Find(written))
		// Under that key every bind takes one more line. Earlier releases lack it.
		if err == nil && (table == "" || p == b.ours && !strings.Contains(table, `directory_count = "clear"`)) {
			err = errors.New("init wrote no [smart], or one that doesn't clear the directory's count")
		}
		return new(strings.Replace(table, `key_file = "`, `key_file = "`+folder+"/", 1)), err
	}, func(*string) error { return nil })
}
