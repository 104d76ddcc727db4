package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

// Postgres is a running PostgreSQL server.
type Postgres struct {
	URL string // of an empty database, as its superuser

	process *process
}

// StartPostgres runs a server that keeps its files in dir. Commits are synced to disk, as in production.
func StartPostgres(dir string) (*Postgres, error) {
	args := []string{"-U", "factorlock", "--auth=trust", "--no-sync", "--no-locale", "-E", "UTF8"}
	return startPostgres(dir, func(bin, data string) error {
		return fillFromCache(data, filepath.Join(bin, "initdb"), fmt.Sprint(args), func(data string) error {
			return fillPostgres(bin, data, "initdb", args...)
		})
	})
}

// StartStandby runs a second server that streams p's changes, until "SELECT pg_promote()" makes it a primary.
func (p *Postgres) StartStandby(dir string) (*Postgres, error) {
	return startPostgres(dir, func(bin, data string) error {
		return fillPostgres(bin, data, "pg_basebackup", "-d", p.URL, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	})
}

func fillPostgres(bin, dir, program string, args ...string) error {
	tool, data, err := postgresTools(bin, dir)
	if err != nil {
		return err
	}
	return run(tool(program, append(args, "-D", data)...))
}

// startPostgres has fill make the data, with the programs in bin.
func startPostgres(dir string, fill func(bin, data string) error) (*Postgres, error) {
	found, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if err != nil || len(found) == 0 {
		return nil, fmt.Errorf("%w: the Debian package postgresql", ErrNotInstalled)
	}
	if dir, err = makeDir(dir); err != nil {
		return nil, err
	}
	bin, files := filepath.Dir(found[len(found)-1]), filepath.Join(dir, "postgres")
	if err := os.Mkdir(files, 0o700); err != nil {
		return nil, err
	}
	if err := fill(bin, files); err != nil {
		return nil, err
	}
	tool, data, err := postgresTools(bin, files)
	if err != nil {
		return nil, err
	}
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	p := &Postgres{URL: "postgres://factorlock@" + addr + "/postgres?sslmode=disable"}
	p.process = &process{
		command: func() *exec.Cmd {
			return tool("postgres", "-D", data, "-h", "127.0.0.1", "-p", portOf(addr), "-c", "unix_socket_directories=")
		},
		log:   filepath.Join(dir, "postgres.log"),
		ready: func() error { return run(tool("pg_isready", "-d", p.URL)) },
		quit:  syscall.SIGINT, // SIGTERM would wait for the clients
	}
	if err := p.process.start(); err != nil {
		return nil, fmt.Errorf("start PostgreSQL: %w", errors.Join(err, p.Stop()))
	}
	return p, nil
}

// Stop stops the server, and keeps its data for [Postgres.Restart].
func (p *Postgres) Stop() error { return p.process.stop() }

// Restart stops the server if it is running, and starts it on the same address and data.
func (p *Postgres) Restart() error {
	if err := p.process.stop(); err != nil {
		return err
	}
	return p.process.start()
}

// postgresTools returns a way to run the programs in bin, and their path to the data.
func postgresTools(bin, dir string) (tool func(string, ...string) *exec.Cmd, data string, err error) {
	plain := func(name string, args ...string) *exec.Cmd { return command("/", filepath.Join(bin, name), args...) }
	if os.Geteuid() != 0 {
		return plain, dir, nil
	}

	// PostgreSQL refuses to run as root, and its own user can't pass through root's temporary directories. So it gets
	// the data directory as an open file, which is closed when the garbage collector finds the server gone.
	owner, err := user.Lookup("postgres")
	if err != nil {
		return nil, "", fmt.Errorf("%w: the user postgres, of the Debian package postgresql", ErrNotInstalled)
	}
	uid, uidErr := strconv.Atoi(owner.Uid)
	gid, gidErr := strconv.Atoi(owner.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return nil, "", err
	}
	if err := os.Chown(dir, uid, gid); err != nil {
		return nil, "", err
	}
	open, err := os.Open(dir)
	if err != nil {
		return nil, "", err
	}
	return func(name string, args ...string) *exec.Cmd {
		cmd := plain(name, args...)
		cmd.ExtraFiles = []*os.File{open}
		tied.RunAs(cmd, uid, gid)
		return cmd
	}, "/proc/self/fd/3", nil
}
