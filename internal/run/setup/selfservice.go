package setup

import (
	"errors"
	"net/mail"
	"net/url"
	"slices"
	"strings"
)

// chooseSelfService asks as [run.chooseConsoleGroup] does. The config's own check judges the details.
func (r *run) chooseSelfService() (err error) {
	if r.PageURL == "" && !r.asked {
		return nil
	}
	q := Question{Text: "Address of a page on which users unlock themselves with a mailed code (as in https://unlock.example.com; leave it empty for none)", Flag: "--self-service-url"}
	r.PageURL, err = r.answer(r.PageURL, q, func(text string) error {
		if text == "" {
			return nil
		}
		return checkServerURL(text, "https")
	})
	if err != nil || r.PageURL == "" {
		return err
	}
	q = Question{Text: "Mail server (as in smtp://mail.example.com:587)", Flag: "--mail-server"}
	if r.MailServer, err = r.answer(r.MailServer, q, func(text string) error { return checkServerURL(text, "smtp", "smtps") }); err != nil {
		return err
	}
	r.MailFrom, err = r.answer(r.MailFrom, Question{Text: "Sender of the mails (as in it@example.com)", Flag: "--mail-from"}, func(text string) error {
		if _, err := mail.ParseAddress(text); err != nil {
			return errors.New("is not a mail address")
		}
		return nil
	})
	return err
}

func checkServerURL(text string, schemes ...string) error {
	if u, err := url.Parse(text); err != nil || !slices.Contains(schemes, u.Scheme) || u.Hostname() == "" || strings.TrimSuffix(text, "/") != u.Scheme+"://"+u.Host {
		return errors.New("is not of the form " + schemes[0] + "://HOST, with an optional :PORT")
	}
	return nil
}
