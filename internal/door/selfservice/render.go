package selfservice

import (
	"embed"
	"html/template"
	"net/http"
)

//go:embed page.html assets
var files embed.FS

var pageTemplate = template.Must(template.ParseFS(files, "page.html"))

// problem says what went wrong with a form, and what to do next.
type problem string

const (
	noName       problem = "Type the name that you sign in with."
	notACode     problem = "That is not a whole code. It has 12 letters and digits, in three groups. Check the mail, and type it again."
	wrongCode    problem = "That code doesn't work. Check the name and the code, and use the newest mail. A code stops working after a few hours, or once it has unlocked your account."
	noFactor     problem = "Type the code that your app or token shows."
	wrongFactor  problem = "That code is wrong. Wait for your app or token to show a new one, and type that. You have only a few tries."
	factorIsDown problem = "We can't check that code right now. Try again in a few minutes, with a new one."
	tooSoon      problem = "That came too soon after a wrong code, and was not checked. Wait a few minutes, and type a new one."
	tooLate      problem = "That took too long, or your account has been unlocked since. If you still can't sign in, type the code from the mail again."
	staleForm    problem = "This page was out of date. Please try again."
	noCookies    problem = "This page needs cookies. Allow them, and try again."
	unavailable  problem = "Something on our side isn't working right now. Try again in a few minutes."
)

// view is what the template draws. Without a step, it is only the title and the problem.
type view struct {
	state
	Title, Token, Help string
	// Number counts the steps from 1, up to Steps.
	Number, Steps int
	// Several says that there is more than one further factor, so that each needs its name.
	Several bool
}

func (p *Page) render(v *visitor, status int, s state) {
	v.ensureID()
	page := view{state: s, Token: v.token(), Help: p.Config.Help, Steps: min(3, len(v.policy.SelfService.Require)+1), Several: len(v.policy.SelfService.Require) > 2}
	switch s.Step {
	case stepName:
		page.Title, page.Number = "Unlock your account", 1
	case stepCode:
		page.Title, page.Number = "Type the code from the mail", 2
	case stepFactor:
		page.Title, page.Number = "Type the code from your app", 3
	case stepDone:
		page.Title = s.Result.Title
	}
	draw(v.w, status, page)
}

func refuse(w http.ResponseWriter, status int, help string) {
	page := view{Title: "That didn't work", Help: help, state: state{Problem: "Nothing was changed."}}
	switch status {
	case http.StatusNotFound:
		page.Title, page.Problem = "There is no such page", "The address may be mistyped."
	case http.StatusServiceUnavailable:
		page.Problem = unavailable
	}
	draw(w, status, page)
}

func draw(w http.ResponseWriter, status int, page view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = pageTemplate.Execute(w, page) // It fails only if the browser has gone.
}
