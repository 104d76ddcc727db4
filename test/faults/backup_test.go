package faults

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// tryFromDocs runs a marked block of docs/stores.md.
func (r *rig) tryFromDocs(name string, env []string) {
	r.Helper()
	page, err := os.ReadFile("../../docs/stores.md")
	must(r, err)
	_, rest, found := strings.Cut(string(page), "<!-- try: "+name+" -->\n```sh\n")
	script, _, _ := strings.Cut(rest, "```")
	shell := tied.Command("sh", "-ec", script)
	shell.Env = append(os.Environ(), env...)
	if output, err := shell.CombinedOutput(); err != nil || !found {
		r.Fatalf("the block %s (found: %v): %v\n%s", name, found, err, output)
	}
}

func TestDocumentedBackupAndRestore(t *testing.T) {
	onStores(t, everyStore, func(r *rig) {
		passwordFile := filepath.Join(r.folder, "password")
		must(r, os.WriteFile(passwordFile, []byte(r.server.ServicePassword), 0o600))
		env := []string{
			"BACKUP=" + r.TempDir(), "STORE_PATH=" + r.file(),
			"URL=" + r.server.URL, "SERVICE=" + r.server.ServiceDN, "PASSWORD_FILE=" + passwordFile, "BASE=" + testenv.BaseDN,
		}
		if r.store == inPostgres {
			r.tryFromDocs("postgres-set-up", []string{"ADMIN_URL=" + r.postgres.URL})
			url := strings.NewReplacer("factorlock@", "lockout@", "/postgres?", "/lockout?").Replace(r.postgres.URL)
			r.config.Store, env = "postgres_url = '"+url+"'", append(env, "POSTGRES_URL="+url)
		}
		d := r.start()
		d.want(turnedAway, doors[0], "alice", wrong)
		_, err := d.Admin.Lock(r.Context(), "bob", "Zoë asked")
		must(r, err)
		must(r, d.End(os.Interrupt))
		r.tryFromDocs(string(r.store)+"-backup", env)

		d = r.start()
		d.want(turnedAway, doors[0], "alice", wrong)
		_, err = d.Admin.Unlock(r.Context(), "bob", "")
		must(r, err)
		must(r, d.End(os.Interrupt))
		r.tryFromDocs(string(r.store)+"-restore", env)

		d = r.start()
		d.wantState("alice", state{passwords: 1})
		d.wantState("bob", state{locked: true})
	})
}
