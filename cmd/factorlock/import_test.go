package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/dev/dclogtest"
	"github.com/factorlock/factorlock/internal/run/logimport"
	"github.com/factorlock/factorlock/testenv"
)

const (
	feedToken  = "feed-token-for-tests"
	feedTables = "[journal]\n[[http.tokens]]\nname = 'dc'\nrole = 'feed'\nsecret = '" + feedToken + "'\n"
)

func wantMatch(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("nothing matches %s in:\n%s", pattern, text)
		}
	}
}

func saved(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	daemontest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func runAgainst(ctx context.Context, api, tokenFile string, args ...string) string {
	var output bytes.Buffer
	code := run(ctx, append(args, "--url", api, "--token-file", tokenFile), &output, &output)
	return fmt.Sprintf("%sexit %d", &output, code)
}

func factorlock(t *testing.T, d *daemontest.Daemon, token string, args ...string) string {
	return runAgainst(t.Context(), d.API, saved(t, "token", token), args...)
}

// following runs import --follow until stop, which returns its output.
func following(t *testing.T, d *daemontest.Daemon, file string) (stop func() string) {
	ctx, cancel := context.WithCancel(t.Context())
	output, token := make(chan string, 1), saved(t, "token", feedToken)
	go func() { output <- runAgainst(ctx, d.API, token, "import", "--follow", file) }()
	return func() string {
		cancel()
		return <-output
	}
}

// failures holds n wrong passwords for alice, one a second.
func failures(n int, from time.Time) (log string) {
	for i := range n {
		log += dclogtest.Samba(from.Add(time.Duration(i)*time.Second), "kerberos", "WRONG_PASSWORD", "alice", "10.0.3.17")
	}
	return log
}

func TestImportOfFiles(t *testing.T) {
	t.Parallel()
	d := daemontest.Start(t, daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileMSAD), Tables: feedTables})
	began := time.Now().Add(-2 * time.Hour).Truncate(time.Second)
	other := dclogtest.Samba(began.Add(time.Hour), "kerberos", "OK", "bob", "10.0.0.9")
	log := saved(t, "audit.json", other+failures(1, began)[:80]+"\n"+failures(3, began)+failures(1, began.AddDate(-1, 0, 0))+other)
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	// This is more than one request takes.
	_, _ = io.WriteString(packer, strings.Repeat(failures(4, began), client.MaxImportSize/1000))
	_ = packer.Close()

	wantMatch(t, factorlock(t, d, feedToken, "import", log), `audit.json: event 2, on line 2: it is cut short`,
		`Stored 3 events. Of other kinds: 2. Older than the journal keeps, or from the future: 1. Unreadable: 1.\nexit 0`)
	if got := d.Metric("factorlock_directory_feed_last_event_seconds"); got != float64(began.Add(time.Hour).Unix()) {
		t.Errorf("the last event was at %v", got)
	}
	wantMatch(t, factorlock(t, d, feedToken, "import", saved(t, "a.evtx", "ElfFile\x00"), "missing.xml", saved(t, "b.csv", "a,b"), saved(t, "audit.json.1.gz", packed.String())),
		`a.evtx: it is a binary .evtx file; .*wevtutil qe`, `missing.xml: no such file`, `b.csv: it holds no events in a known form`, `Stored 1 event. Known already: 16775.\nexit 1`)
	wantMatch(t, factorlock(t, d, daemontest.AdminToken, "status", "alice"), `10\.0\.3\.17 has failed Kerberos every second`, `PASSWORD +0 `)
	wantMatch(t, factorlock(t, d, daemontest.AdminToken, "source", "10.0.3.0/24", "--csv"), `alice,10\.0\.3\.17,,,4,,,,.*,kerberos`)
	wantMatch(t, factorlock(t, d, daemontest.AdminToken, "source", "10.0.3.17"), "No user did through factorlock", "reach back to before the journal began")
	wantMatch(t, factorlock(t, d, feedToken, "status", "alice"), `needs a token with the role "read"`)
	wantMatch(t, factorlock(t, d, daemontest.LoginToken, "import", log), `needs a token with the role "feed".*\nexit 1`)

	for body, code := range map[io.Reader]client.Code{
		strings.NewReader(strings.Repeat(" ", client.MaxImportSize+1)):                 client.CodeTooLarge,
		io.MultiReader(strings.NewReader(strings.Repeat(" ", client.MaxImportSize+1))): client.CodeTooLarge,
		strings.NewReader("ElfFile\x00"):                                               client.CodeInvalidRequest,
	} {
		if _, err := d.Admin.ImportDirectoryEvents(t.Context(), body); client.CodeOf(err) != code {
			t.Errorf("got %v, want %s", err, code)
		}
	}
}

func TestImportOfNXLogAndOfUnknownForms(t *testing.T) {
	t.Parallel()
	d := daemontest.Start(t, daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileMSAD), Tables: feedTables})
	at := time.Now().Add(-time.Hour).Truncate(time.Second)
	failure := func(zone *time.Location) string {
		return dclogtest.NXLog("dc1", 1, 4625, at.In(zone).Format(time.DateTime), "TargetUserName", "alice", "Status", "0xc000006d", "SubStatus", "0xc000006a", "IpAddress", "10.0.3.17")
	}
	imported := func(text string, flags ...string) string {
		return factorlock(t, d, feedToken, append(flags, "import", saved(t, "log", text))...)
	}
	tokyo, err := time.LoadLocation("Asia/Tokyo")
	daemontest.Must(t, err)
	unrelated := dclogtest.NXLog("dc1", 2, 5156, "2026-01-05 09:00:00", "Timestamp", "2026-01-05T09:00:00Z")
	wantMatch(t, imported(failure(tokyo)+unrelated, "--time-zone=Asia/Tokyo"), `^Stored 1 event. Of other kinds: 1.\nexit 0`)
	wantMatch(t, imported(failure(time.Local)), `log: its times have no zone, .*--time-zone\nStored 0 events. Known already: 1.\nexit 0`)
	if account, err := d.Admin.Status(t.Context(), "alice"); err != nil || !(*account.Directory.Sources)[0].Last.Equal(at) {
		t.Errorf("got %+v, %v", account.Directory.Sources, err)
	}
	wantMatch(t, imported("", "--time-zone=Mars"), `unknown time zone Mars.*\n(.*\n)*exit 2`)

	unknown := strings.Repeat(`{"Id": 4625, "Timestamp": "2026-01-05T09:00:00Z"}`+"\n", 3)
	wantMatch(t, imported(unknown), `log: it holds no events in a known form.*\n.*\nexit 1`)
	wantMatch(t, imported(failures(1, at)+unknown), `^.*log: event 2, on line 2: it is in none of the known forms.*\nStored 1 event. Unreadable: 3.\nexit 1`)
	wantMatch(t, imported("PK\x03\x04\n"+failures(2, at)), `log: it is a zip file; unpack it first\nStored 0 events.\nexit 1`)
}

func TestImportSaysWhatTheDaemonLacks(t *testing.T) {
	t.Parallel()
	for profile, lack := range map[testenv.Profile]string{testenv.ProfileMSAD: `add \[journal\]`, testenv.ProfileOpenLDAP: "only Active Directory"} {
		d := daemontest.Start(t, daemontest.Config{Server: daemontest.Embedded(t, profile)})
		wantMatch(t, factorlock(t, d, daemontest.AdminToken, "import", "--follow", saved(t, "empty", "")), lack+".*\nexit 1")
	}
}

func TestFollowOutlastsRotationsAndARestart(t *testing.T) {
	t.Parallel()
	must := daemontest.Must
	d := daemontest.Start(t, daemontest.Config{Server: daemontest.Embedded(t, testenv.ProfileMSAD), Tables: feedTables})
	began := time.Now().Add(-time.Hour)
	nth := func(i int) string { return failures(1, began.Add(time.Duration(i)*time.Minute)) }
	log := saved(t, "audit.json", nth(1)+nth(2)[:90])
	stop := following(t, d, log)
	await := func(n int) {
		daemontest.Eventually(t, fmt.Sprint(n, " failures are known"), func() bool {
			account, _ := d.Admin.Status(t.Context(), "alice")
			return account.Directory.Sources != nil && (*account.Directory.Sources)[0].Count == n
		})
	}
	await(1)
	writer, err := os.OpenFile(log, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	must(t, os.Rename(log, log+".old"))
	must(t, os.WriteFile(log, []byte(nth(3)+nth(4)+nth(1)), 0o600))
	await(3)
	// One of Samba's processes still has the old file.
	_, err = writer.WriteString(nth(2)[90:])
	must(t, err)
	must(t, writer.Close())
	await(4)

	must(t, d.Close())
	must(t, os.WriteFile(log, []byte(nth(4)+nth(5)), 0o600))
	config, err := os.ReadFile(d.ConfigPath)
	must(t, err)
	must(t, os.WriteFile(d.ConfigPath, bytes.Replace(config, []byte("127.0.0.1:0"), []byte(strings.TrimPrefix(d.API, "http://")), 1), 0o600))
	time.Sleep(2 * logimport.Pace)
	d = daemontest.Launch(t, d.ConfigPath)
	await(5)
	wantMatch(t, stop(), "trying again", `Stored [45] events. Known already: [12].\nexit 0`)
}
