package mailer

import "time"

const MaxQueued = maxQueued

// PassAMinute moves the mails that count against the rate into the past.
func (m *Mailer) PassAMinute() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, sent := range m.pace.sent {
		m.pace.sent[i] = sent.Add(-time.Minute)
	}
	m.nudge()
}
