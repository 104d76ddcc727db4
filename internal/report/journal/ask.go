package journal

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/factorlock/factorlock/lockout"
)

const (
	maxQuick, maxLong = 3, 2
	questionTimeout   = 5 * time.Minute
	// catchUpTimeout is how long a question waits for this daemon's latest events to be written.
	catchUpTimeout = 2 * time.Second
	// MaxListed is the most items on a page, and maxHeld in a [List].
	MaxListed, maxHeld = 1000, 20_000
)

// List holds the items that matter most, and says how many there are in all.
type List[T any] struct {
	Items []T
	Total int
}

// Page gives the API's form, in which no list is nil.
func (l List[T]) Page(offset int) (items []T, total int) {
	rest := l.Items[min(offset, len(l.Items)):]
	return append([]T{}, rest[:min(len(rest), MaxListed)]...), l.Total
}

func (l *List[T]) add(item T) {
	if l.Total++; len(l.Items) < maxHeld {
		l.Items = append(l.Items, item)
	}
}

// question is a look at the time from since to now. A row counts if its last event is in that time.
type question struct {
	session
	since, now time.Time
}

type lane chan struct{}

// ask runs a question. A since that is zero, or older than keep, stands for all that is kept.
func (j *Journal) ask(ctx context.Context, turn lane, since time.Time, answer func(context.Context, question) error) error {
	if since.After(j.options.Now()) {
		return fmt.Errorf("%w: since is in the future", lockout.ErrInvalid)
	}
	if oldest := j.oldest(); since.Before(oldest) {
		since = oldest
	}
	ctx, cancel := context.WithTimeout(ctx, questionTimeout)
	defer cancel()
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-turn }()
	j.catchUp()
	db, err := j.opened()
	if err != nil {
		return err
	}
	return db.failure(answer(ctx, question{db.session(), since, j.options.Now()}))
}

func (j *Journal) opened() (*database, error) {
	if db := j.db.Load(); db != nil {
		return db, nil
	}
	return nil, cmp.Or(j.Health().Err, fmt.Errorf("%w: it is still being opened", ErrUnavailable))
}

// catchUp gives up waiting, but lets the write go on.
func (j *Journal) catchUp() {
	if j.fault.Load() != nil {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(context.Background(), 2*writeTimeout)
		defer cancel()
		_ = j.Flush(ctx) // Health has the error.
	}()
	select {
	case <-done:
	case <-time.After(catchUpTimeout):
	}
}

// in is the condition for the question's rows of some classes. It names each day, so that a source is looked up in each.
func (q question) in(classes ...class) string {
	var days []int64
	for d := q.since.Unix() / day; d <= q.now.Unix()/day; d++ {
		days = append(days, d)
	}
	return fmt.Sprintf("class IN %s AND day IN %s AND last_at >= %d", listOf(classes...), listOf(days...), q.since.Unix())
}

func listOf[T ~int64](numbers ...T) string {
	return "(" + strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", ", ") + ")"
}

// sumOf adds up the events of some kinds.
func sumOf(kinds ...kind) string {
	return "SUM(CASE WHEN kind IN " + listOf(kinds...) + " THEN events ELSE 0 END)"
}

// tries are the kinds of an attempt that did not get in.
var tries = []kind{kindFailure, kindRepeat, kindRefused, kindBlocked}

// withUsers puts each user's name and DN before the columns of a query, of which one is account.
func withUsers(columns, query, order string) string {
	return `SELECT u.name, u.dn, ` + columns + ` FROM (` + query + `) r JOIN factorlock_journal_users u ON u.account = r.account ORDER BY ` + order + `, u.name`
}

// sqlParts names the pieces of a long query, in which each stands as {name}.
type sqlParts map[string]string

func (parts sqlParts) into(query string) string {
	for name, part := range parts {
		query = strings.ReplaceAll(query, "{"+name+"}", part)
	}
	return query
}

// seconds scans a stored time.
type seconds struct{ *time.Time }

func (s seconds) Scan(value any) error {
	unix, ok := value.(int64)
	if !ok {
		return fmt.Errorf("a time is stored as %T", value)
	}
	*s.Time = time.Unix(unix, 0).UTC()
	return nil
}
