package lockout

import (
	"testing"
)

func TestWorkedExample(t *testing.T) {
	inWorld(t, policyWith(Limits{MaxFailures: 5}), func(_ *testing.T, w *world) {
		w.play(`
			2x bind wrong
			login a           | ok PASSWORD=2
			a PASSWORD wrong  | ok PASSWORD=3
			a PASSWORD right  | ok PASSWORD=3
			a MTAN wrong      | ok MTAN=1 PASSWORD=3
			status            | ok MTAN=1 PASSWORD=3
			a APP_2FA right   | ok MTAN=1 PASSWORD=3
			a PASSWORD wrong  | ok MTAN=1 PASSWORD=4
			a PASSWORD exempt | ok MTAN=1 PASSWORD=4
			a PASSWORD right  | ok MTAN=1 PASSWORD=4
			complete a        | ok MTAN=1`)
	})
}

func TestRules(t *testing.T) {
	playAll(t, thirdLocks(), map[string]string{
		"1 flows and doors share a counter": `
			login a
			login b
			a PASSWORD wrong
			bind wrong           | ok PASSWORD=2
			b password reserve x
			report x wrong       | ok PASSWORD=3 lock:PASSWORD`,
		"1 method IDs ignore case and must be configured": `
			login a
			a mtan wrong
			a Mtan wrong  | ok MTAN=2
			a SMS wrong   | unknown_method MTAN=2
			a MTAN* wrong | unknown_method MTAN=2`,
		"2 and 3 the failure after max_failures locks and says so": `
			login a
			2x a MTAN wrong    | ok MTAN=2
			2x a APP_2FA wrong | ok APP_2FA=2 MTAN=2
			a MTAN wrong       | ok APP_2FA=2 MTAN=3 lock:MTAN
			bind right         | locked APP_2FA=2 MTAN=3 lock:MTAN`,
		"4 a right password doesn't reset the code's counter": `
			login a
			a PASSWORD right
			2x a MTAN wrong
			login b
			b PASSWORD right
			b MTAN wrong     | ok MTAN=3 lock:MTAN`,
		"4 one password doesn't reset another": `
			login a
			2x a PASSWORD2 wrong
			login b
			b PASSWORD right
			complete b           | ok PASSWORD2=2
			a PASSWORD2 wrong    | ok PASSWORD2=3 lock:PASSWORD2`,
		"4 a success counts only in its own flow": `
			bind wrong
			login a
			login b
			a PASSWORD right
			complete b       | ok PASSWORD=1
			complete a       | ok`,
		"4 completing twice resets once": `
			login a
			a PASSWORD right
			complete a
			bind wrong
			complete a       | ok PASSWORD=1`,
		"5 exempt neither counts nor verifies": `
			login a
			a MTAN wrong
			bind wrong
			5x a MTAN exempt
			5x bind exempt
			a PASSWORD exempt
			complete a        | ok MTAN=1 PASSWORD=1`,
		"6 an unlock clears every counter": `
			login a
			a MTAN wrong
			3x bind wrong
			admin unlock  | ok
			bind wrong    | ok PASSWORD=1`,
		"6 an unlock keeps open attempts": `
			login a
			a MTAN reserve x
			admin unlock
			report x wrong   | ok MTAN=1`,
		"8 a lock stops flows that began before it": `
			login a
			a PASSWORD right
			a MTAN reserve x
			a MTAN reserve y
			3x bind wrong
			report x right   | locked PASSWORD=3 lock:PASSWORD
			report y wrong   | locked PASSWORD=3 lock:PASSWORD
			a PASSWORD right | locked PASSWORD=3 lock:PASSWORD
			a MTAN right     | locked PASSWORD=3 lock:PASSWORD
			complete a       | locked PASSWORD=3 lock:PASSWORD
			login b          | locked PASSWORD=3 lock:PASSWORD`,
		"8 an attempt that times out during a lock isn't counted": `
			login a
			a MTAN reserve x
			admin lock
			wait 2m          | ok lock:admin`,
		"an administrator's lock": `
			bind wrong
			admin lock   | ok PASSWORD=1 lock:admin
			bind right   | locked PASSWORD=1 lock:admin
			bind wrong   | locked PASSWORD=1 lock:admin
			admin unlock | ok
			bind right   | ok`,
		"counts and locks survive restarts": `
			2x bind wrong
			restart
			bind wrong
			restart
			bind right    | locked PASSWORD=3 lock:PASSWORD`,
	})
}

func TestSelfServiceUnlock(t *testing.T) {
	const unlockOnce = `
			3x bind wrong
			unlock u
			u EMAIL right
			u MTAN right
			complete u`
	playAll(t, thirdLocks(), map[string]string{
		"needs every required method, and resets those that succeeded": `
			login a
			a APP_2FA wrong
			3x bind wrong
			unlock u
			u EMAIL wrong
			u EMAIL right
			u MTAN exempt
			complete u      | not_allowed APP_2FA=1 EMAIL=1 PASSWORD=3 lock:PASSWORD
			u MTAN right
			complete u      | ok APP_2FA=1`,
		"needs a lock": `
			2x bind wrong
			unlock u      | not_allowed PASSWORD=2`,
		"needs the lock of a method that it resets": `
			login a
			3x a APP_2FA wrong
			unlock u           | not_allowed APP_2FA=3 lock:APP_2FA`,
		"never lifts an administrator's lock": `
			3x bind wrong
			unlock u
			u EMAIL right
			u MTAN right
			admin lock
			complete u    | not_allowed PASSWORD=3 lock:admin
			unlock v      | not_allowed PASSWORD=3 lock:admin`,
		"can't try a method whose budget is spent": `
			3x bind wrong
			unlock u
			u PASSWORD right | locked PASSWORD=3 lock:PASSWORD
			wait 1s
			3x u MTAN wrong  | ok MTAN=3 PASSWORD=3 lock:PASSWORD
			unlock v
			v MTAN right     | locked MTAN=3 PASSWORD=3 lock:PASSWORD`,
		"leaves the lock of another method": `
			3x bind wrong
			unlock u
			3x u APP_2FA wrong
			u EMAIL right
			u MTAN right
			complete u         | ok APP_2FA=3 lock:APP_2FA`,
		"a completed flow is used up": unlockOnce + `
			complete u    | ok
			3x bind wrong
			complete u    | ok PASSWORD=3 lock:PASSWORD
			u EMAIL right | not_allowed PASSWORD=3 lock:PASSWORD`,
		"runs max_unlocks times, and an administrator's unlock buys no more": unlockOnce + unlockOnce + `
			3x bind wrong
			unlock u      | not_allowed PASSWORD=3 lock:PASSWORD
			admin unlock
			3x bind wrong
			unlock u      | not_allowed PASSWORD=3 lock:PASSWORD`,
		"a flow that verified nothing buys no more": unlockOnce + unlockOnce + `
			login a
			complete a
			3x bind wrong
			unlock u      | not_allowed PASSWORD=3 lock:PASSWORD`,
		"a sign-in buys more": unlockOnce + unlockOnce + `
			bind right` + unlockOnce + ` | ok`,
	})
	off := thirdLocks()
	off.SelfService = nil
	playAll(t, off, map[string]string{"is off by default": `
			3x bind wrong
			unlock u      | not_allowed PASSWORD=3 lock:PASSWORD`})
}
