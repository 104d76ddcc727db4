package lockout

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"
)

// This file has the steps of TestEngineAgreesWithTheModel.

// drawRecent favours the newest, which are the ones that can get far.
func drawRecent[T any](t *rapid.T, list []T) T {
	if len(list) == 0 {
		t.Skip("there is none yet")
	}
	return list[len(list)-1-rapid.IntRange(0, min(3, len(list)-1)).Draw(t, "age")]
}

func drawResult(t *rapid.T) Result {
	return pick(t, "result", Failure, Success, Failure, Success, Exempt)
}

func drawPlace(t *rapid.T) string {
	return pick(t, "place", "home", "evil", "home", "evil", "hotel", "app", "office", "nowhere")
}

func drawDevice(t *rapid.T) string { return pick(t, "device", "", "", "laptop", "", "phone") }

func (c *comparison) origin(f *modelFlow) Origin {
	origin := c.w.from(f.place)
	origin.Device = f.device
	return origin
}

// drawFlow leaves out a device that the engine would ignore.
func (c *comparison) drawFlow(t *rapid.T, lasts int) *modelFlow {
	f := &modelFlow{place: drawPlace(t), expires: c.m.minute + lasts}
	if c.m.smart().FamiliarFor > 0 {
		f.device = drawDevice(t)
	}
	return f
}

func (c *comparison) drawPassword(t *rapid.T) string {
	right := c.m.directory.password
	return pick(t, "password", "old", right, "new", right, "right", "typo", "exempt")
}

func (c *comparison) start(t *rapid.T) {
	m := c.m
	f := c.drawFlow(t, minutes(m.policy.FlowTimeout))
	// Mostly the type of flow that can run now.
	f.unlock = m.locked(m.sideOf(f)) != (rapid.IntRange(0, 4).Draw(t, "odd type") == 3)
	want := m.mayRun(f, m.sideOf(f))
	if m.isStranger(f) && m.stops("alice", f.place, "") {
		want = "blocked"
	}
	id, account, err := c.w.Start(ctx, "alice", map[bool]FlowType{false: Login, true: SelfUnlock}[f.unlock], c.origin(f))
	if agree(t, "start", code(err), want); err == nil {
		f.id, c.flows = id, append(c.flows, f)
		agree(t, "the flow is locked", account.Lock != nil, m.locked(m.sideOf(f)))
		agree(t, "what remains for the flow", account.Remaining["PASSWORD"], m.guessesLeft(m.sideOf(f), "PASSWORD"))
		agree(t, "a flow sees what is for the help desk", len(account.Familiar)+len(account.History) > 0 || account.Diagnosis != nil, false)
	}
}

func (c *comparison) attempt(t *rapid.T) {
	f, method := drawRecent(t, c.flows), pick(t, "method", modelMethods...)
	if method != "PASSWORD" {
		c.close(t, c.open(t, f, method), drawResult(t), pick(t, "and complete", false, false, true))
		return
	}
	password := c.drawPassword(t)
	verdict, _, err := c.w.Password(ctx, f.id, password, portal)
	got := code(err)
	if err == nil {
		got = strings.TrimSpace(string(verdict.Result) + " " + verdict.Reason)
	}
	agree(t, "password", got, c.m.password(f, password))
}

// passRequired is a short cut, without which few unlock flows would complete.
func (c *comparison) passRequired(t *rapid.T) {
	f := drawRecent(t, c.flows)
	for _, method := range c.m.policy.SelfService.Require {
		c.close(t, c.open(t, f, method), Success, false)
	}
}

func (c *comparison) reserve(t *rapid.T) {
	passwords := slices.DeleteFunc(slices.Clone(c.m.attempts), func(a *modelAttempt) bool { return a.method != "PASSWORD" })
	if len(c.m.attempts) >= maxOpenAttempts/2-1 || len(passwords) >= maxOpenAttempts/6 {
		t.Skip("the model knows no limit on open attempts")
	}
	if a := c.open(t, drawRecent(t, c.flows), pick(t, "method", modelMethods...)); a != nil {
		c.reserved = append(c.reserved, a)
	}
}

// open returns nil for an attempt that is refused.
func (c *comparison) open(t *rapid.T, f *modelFlow, method Method) *modelAttempt {
	m, want := c.m, "blocked"
	if !m.isStranger(f) || !m.stops("alice", f.place, "") {
		want = m.mayTry(f, method)
	}
	id, _, err := c.w.Reserve(ctx, f.id, string(method), portal)
	if agree(t, "reserve", code(err), want); err != nil {
		return nil
	}
	a := &modelAttempt{id: id, flow: f, side: m.sideFor(f, method), method: method, deadline: m.minute + minutes(m.policy.AttemptTimeout)}
	m.attempts = append(m.attempts, a)
	return a
}

func (c *comparison) close(t *rapid.T, a *modelAttempt, result Result, complete bool) {
	if a == nil {
		return
	}
	report, want := c.w.Report, c.m.report(a, result)
	if complete {
		report = c.w.ReportAndComplete
	}
	if want == "ok" && result == Failure {
		c.m.sprayFailure("alice", a.flow.place, "")
	} else if want == "ok" && result == Success && complete {
		want = c.m.complete(a.flow)
		c.m.reach("a report completes a flow", want == "ok")
	}
	_, err := report(ctx, a.flow.id, a.id, result, portal)
	agree(t, "report", code(err), want)
}

func (c *comparison) report(t *rapid.T) {
	a, result := drawRecent(t, c.reserved), drawResult(t)
	if slices.Contains(c.m.attempts, a) {
		c.close(t, a, result, pick(t, "and complete", false, true))
	} else if _, err := c.w.Report(ctx, a.flow.id, a.id, result, portal); !slices.Contains([]string{"ok", "attempt_closed", "flow_expired"}, code(err)) {
		t.Fatalf("a closed attempt got %v", err)
	}
}

func (c *comparison) complete(t *rapid.T) {
	f := drawRecent(t, c.flows)
	_, err := c.w.Complete(ctx, f.id, portal)
	agree(t, "complete", code(err), c.m.complete(f))
}

func (c *comparison) bind(t *rapid.T) {
	f, password := c.drawFlow(t, 1), c.drawPassword(t)
	f.password = password
	want := c.m.password(f, password)
	if want == "success" {
		c.m.complete(f)
	} else if c.m.blocks() > 0 {
		// A lock that is known from memory refuses a try before a block sees it. Either refusal will do.
		c.w.lockedCache.entries = nil
	}
	agree(t, "bind", c.w.guessFrom("alice", c.origin(f), password), want)
}

// otherName fails on an invented name, or signs in as a user who never has before.
func (c *comparison) otherName(t *rapid.T) {
	m, place := c.m, drawPlace(t)
	name, password, want := pick(t, "name", "ghost", "new", "phantom", "new", "nobody"), c.drawPassword(t), "unknown_user"
	if name == "new" {
		name, password, want = c.w.dir.add(fmt.Sprint("u", len(c.w.dir.entries))).Name, m.directory.password, "success"
	}
	switch {
	case place != "office" && m.stops(name, place, password):
		want = "blocked"
	case want == "success":
		m.directory.checks++
		m.sprayPass(name, nil, password)
		m.spraySignIn(name, place, password)
	default:
		m.sprayFailure(name, place, password)
	}
	agree(t, "another name", c.w.guess(name, place, password), want)
}

func (c *comparison) wait(t *rapid.T) {
	for range pick(t, "minutes", 1, 2, 3, 1, 4, 5, 7, 9, 20, 59) {
		c.m.tick()
	}
}

func (c *comparison) setPassword(password string) {
	entry, directory := c.w.dir.entries[c.w.alice.ID], &c.m.directory
	if directory.version > 0 {
		directory.version++
		entry.PasswordChanged = time.Unix(int64(directory.version), 0)
	}
	c.w.dir.entries[entry.ID], c.w.dir.password, directory.password = entry, password, password
}

func (c *comparison) operate(t *rapid.T) {
	m := c.m
	step := pick(t, "step", "tidy", "change password", "smart on or off", "restart", "lose answers", "trial on or off", "flush")
	if strings.HasSuffix(step, "on or off") {
		// What time did is worked out under the policy of the next write, so that must come first.
		agree(t, "status", c.w.try("status"), "ok")
		c.checkRecords(t)
	}
	switch step {
	case "change password":
		c.setPassword(pick(t, "password", "new", "old", "right"))
	case "restart":
		c.restart()
	case "lose answers":
		c.w.store.intercept = loseAnswers
	case "flush":
		c.w.FlushHistory(ctx)
	case "trial on or off":
		m.policy.Trial = !m.policy.Trial
		c.w.setPolicy(m.policy)
	case "smart on or off":
		if m.policy.Smart == nil {
			m.policy.Smart = c.smart
		} else {
			m.turnSmartOff()
		}
		c.w.setPolicy(m.policy)
		// Until a record is written, turning back on would find its sides still apart.
		fallthrough
	case "tidy":
		survey := must(c.w.Survey(ctx))
		agree(t, "the survey finds a lock", survey.Locked+survey.StrangersLocked+survey.SourceLocked > 0, m.lockedAnywhere())
		agree(t, "tidy", c.w.Tidy(ctx, survey), nil)
	}
}

func (c *comparison) helpDesk(t *rapid.T) {
	m := c.m
	step := pick(t, "step", "status", "unlock all", "admin unlock", "forget", "allow", "admin unlock", "admin lock")
	switch step {
	case "forget":
		place := pick(t, "place", "home", "evil")
		_, err := c.w.Forget(ctx, "alice", sources[place], helpDesk)
		agree(t, "the source was familiar", err == nil, m.forgetByHand(place))
		if m.reach("a source is forgotten", err == nil); err == nil {
			m.barredUntil[place] = m.minute + 24*60
		}
		return
	case "allow":
		place := pick(t, "place", "home", "evil", "office", "app")
		_, err := c.w.Allow(ctx, "alice", sources[place], helpDesk)
		if agree(t, "the source can be allowed", err == nil, m.smart().FamiliarFor > 0 && place != "app"); err == nil {
			m.allow(place)
		}
		return
	case "unlock all":
		method, selected := pick(t, "method", "MTAN", "PASSWORD", ""), modelMethods
		if method != "" {
			selected = []Method{Method(method)}
		}
		page := must(c.w.UnlockAll(ctx, BulkUnlock{Method: method}, helpDesk))
		agree(t, "unlocked", len(page.Unlocked) > 0, m.unlockAll(selected...))
		return
	case "admin lock":
		m.admin = true
	case "admin unlock":
		m.adminUnlock()
	}
	agree(t, step, c.w.try(step), "ok")
}
