package apptest

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/chromedp"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// StartChromium returns one tab of a headless Chromium with a new profile. It fails the test if any page runs into the content security policy.
func StartChromium(t testing.TB) context.Context {
	t.Helper()
	path := daemontest.Need(t, "chromium", "chromium")
	// Without UserDataDir, chromedp makes a new profile, and removes it once the browser's children have gone.
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(path), chromedp.WSURLReadTimeout(time.Minute)}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
		"disable-component-update", "disable-sync", "disable-dev-shm-usage", "hide-scrollbars",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	options = append(options, chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("password-store", "basic"))
	// The flags above leave on autofill and the check for leaked passwords, which call their maker.
	options = append(options, chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"))

	var violations sync.Map
	ctx, stopClock := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	tab, _ := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		if added, ok := event.(*log.EventEntryAdded); ok && strings.Contains(added.Entry.Text, "Content Security Policy") {
			violations.Store(added.Entry.Text, true)
		}
	}))
	t.Cleanup(func() {
		if err := chromedp.Cancel(tab); err != nil {
			t.Log("closing the browser:", err)
		}
		stopBrowser()
		stopClock()
		for violation := range violations.Range {
			t.Error(violation)
		}
	})
	daemontest.Must(t, chromedp.Do(tab))
	return tab
}
