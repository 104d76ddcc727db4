package console_test

import (
	"context"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/factorlock/factorlock/internal/dev/apptest"
)

type step = chromedp.Action[chromedp.Void]

// browser is one tab of a headless Chromium with a new profile.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func startBrowser(t *testing.T) *browser { return &browser{t, apptest.StartChromium(t)} }

func (b *browser) do(steps ...step) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

// load runs steps that lead to a new page, and checks its status.
func (b *browser) load(status int64, steps ...step) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	must(b.t, err)
	if response.Status != status {
		b.t.Fatalf("%s answers %d, want %d: %s", response.URL, response.Status, status, b.text("body"))
	}
}

func (b *browser) open(status int64, url string) {
	b.t.Helper()
	b.load(status, chromedp.Navigate(url))
}

// submit types into a field and presses Enter, as someone without a mouse would.
func (b *browser) submit(status int64, field chromedp.CSS, text string) {
	b.t.Helper()
	b.load(status, chromedp.SendKeys(field, text+kb.Enter))
}

func (b *browser) tabTo(selector string) {
	b.t.Helper()
	for range 20 {
		b.do(chromedp.KeyEvent(kb.Tab))
		if evaluate[bool](b, `document.activeElement.matches("`+selector+`")`) {
			return
		}
	}
	b.t.Fatalf("the Tab key does not reach %s", selector)
}

func (b *browser) signIn(status int64, base, name, password string) {
	b.t.Helper()
	b.open(200, base+"/console/")
	b.do(chromedp.SendKeys(chromedp.CSS("#username"), name))
	b.submit(status, "#password", password)
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, `document.querySelector("`+selector+`")?.innerText ?? "nothing matches"`)
}

func (b *browser) shows(selector, phrase string) {
	b.t.Helper()
	if text := b.text(selector); !strings.Contains(text, phrase) {
		b.t.Fatalf("%s lacks %q: %s", selector, phrase, text)
	}
}

func evaluate[T any](b *browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	must(b.t, err)
	return value
}
