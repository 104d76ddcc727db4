package who

import "testing"

func TestWhoMadeTheTries(t *testing.T) {
	for title, c := range map[string]struct {
		tries Tries
		want  Kind
	}{
		"typos at home":                    {Tries{Guesses: 6, Familiar: true}, Owner},
		"a month's typos":                  {Tries{Guesses: 30, Days: 22}, Owner},
		"typos at a hotel":                 {Tries{Guesses: 6, Blind: 4}, CantTell},
		"and then she signs in":            {Tries{Guesses: 6, Blind: 4, Days: 1}, Owner},
		"each typo sent twice":             {Tries{Guesses: 4, Repeats: 4, Familiar: true}, Owner},
		"a phone":                          {Tries{Guesses: 1, Repeats: 3}, OldPassword},
		"a phone in a log":                 {Tries{Blind: 5, AfterChange: true, Steady: true}, OldPassword},
		"a rhythm, and no new password":    {Tries{Blind: 500, Steady: true}, CantTell},
		"a word list":                      {Tries{Guesses: 15}, Attacker},
		"which ends at the right password": {Tries{Guesses: 17, Days: 1}, Attacker},
		"from a new address each time":     {Tries{Guesses: 3, Sources: 3}, Attacker},
		"through her mail server":          {Tries{Guesses: 40, Familiar: true, Days: 5}, Attacker},
		"a program in a log":               {Tries{Blind: 3558, BusiestHour: 3558}, Attacker},
	} {
		if got := c.tries.By(); got != c.want {
			t.Errorf("%s: got %d, want %d", title, got, c.want)
		}
	}
}
