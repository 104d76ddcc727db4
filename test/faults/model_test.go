package faults

import "github.com/anishathalye/porcupine"

// step is a call, and who makes it.
type step struct {
	call           call
	away, stranger bool
	// password is one bit for each wrong password, or 0 where they are not remembered.
	password int
}

// reply is a refusal because of a lock, or else the account as the call left it. A reservation shows none.
type reply struct {
	refused, repeat bool
	account         state
}

type modelSide struct{ passwords, codes, open, remembered int }

type modelState struct {
	owner, strangers modelSide
	adminLock        bool
}

func (s modelState) lockedFor(stranger bool) bool {
	return s.adminLock || max(s.owner.passwords, s.owner.codes) >= budget || stranger && max(s.strangers.passwords, s.strangers.codes) >= budget
}

// oneAccount is how the account behaves if the calls take turns.
var oneAccount = porcupine.Model{
	Init: func() any { return modelState{} },
	Step: func(before, input, output any) (bool, any) {
		s, in, got := before.(modelState), input.(step), output.(reply)
		side, want := &s.owner, reply{}
		if in.stranger {
			side = &s.strangers
		}
		if in.call == wrongCode || in.call == exemptCode {
			side.open--
		}
		switch c := in.call; {
		case c == lock:
			s.adminLock = true
		case c == unlock:
			s = modelState{owner: modelSide{open: s.owner.open}, strangers: modelSide{open: s.strangers.open}}
		case c == status:
			// For the help desk, a strangers' lock is a lock.
			in.stranger = true
		case s.lockedFor(in.stranger):
			return got.refused, s
		case c == reserveCode:
			side.open++
			return !got.refused && side.codes+side.open <= budget, s
		case c == wrongPassword && side.remembered&in.password != 0:
			want.repeat = true
		case c == wrongPassword:
			side.passwords++
			side.remembered |= in.password
		case c == wrongCode:
			side.codes++
		case c == complete && in.away:
			s.owner.passwords, s.strangers.passwords, in.stranger = 0, 0, true
		case c == complete:
			s.owner.passwords = 0
		}
		want.account = state{s.owner.passwords + s.strangers.passwords, s.owner.codes + s.strangers.codes, s.lockedFor(in.stranger)}
		return got == want, s
	},
}
