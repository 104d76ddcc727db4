package words

import (
	"fmt"
	"strings"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

// Site is what a mail to a user says of her site. URL is empty where no page serves her.
type Site struct{ URL, Help string }

// CodeMail says nothing of the account, which she is told only after every factor. Its subject has no code, as mail servers log subjects.
func (o Owner) CodeMail(site Site, name, code string, until time.Time) (subject, text string) {
	return "Your code to unlock your account", paragraphs(
		fmt.Sprintf("Your code to unlock the account %q is:", name),
		"    "+code,
		"Type it on the page where you asked for it, or at "+site.URL+"/code\nIt works until "+o.Clock(until)+".",
		"Never give it to anyone, not even to the help desk. If you didn't ask for it, you need do nothing.",
	)
}

// LockNotice tells her that she is kept out.
func (o Owner) LockNotice(site Site, name string, stop lockout.Stop) (subject, text string) {
	subject = "Your account is locked"
	if stop.Scope != lockout.ForEveryone {
		subject = "Some sign-ins to your account are being refused"
	}
	way := "If that keeps you out: " + site.Help
	if site.URL != "" {
		way = "If that keeps you out, you can unlock it yourself, and see which device caused it:\n" + site.URL
	}
	return subject, paragraphs(o.Holds(stop), fmt.Sprintf("This is about the account %q.", name), way, "We send this at most once a day, and never ask for your password by mail.")
}

// UnlockNotice tells her of an unlock, or of a source that was allowed.
func (o Owner) UnlockNotice(site Site, event lockout.Event) (subject, text string) {
	what := fmt.Sprintf("The help desk unlocked your account %q", event.User.Name)
	switch {
	case event.Kind == lockout.EventAllow:
		what = fmt.Sprintf("The help desk let your account %q sign in %s", event.User.Name, o.where(lockout.Stop{Scope: lockout.ForSource, Source: event.Note}))
	case event.Reason == lockout.UnlockBySelf && event.Origin.Source != "":
		what = fmt.Sprintf("Someone at %s unlocked your account %q by self-service", o.Place(event.Origin.Source), event.User.Name)
	case event.Reason == lockout.UnlockBySelf:
		what = fmt.Sprintf("Someone unlocked your account %q by self-service", event.User.Name)
	}
	return "Your account was unlocked", paragraphs(what+" at "+o.Clock(event.Time)+".", "If that was you, or you asked for it, you need do nothing. If not: "+site.Help)
}

func paragraphs(all ...string) string { return strings.Join(all, "\n\n") + "\n" }
