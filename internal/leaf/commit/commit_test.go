package commit

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var errOutage = errors.New("outage")

// cell is a store of one record.
type cell struct {
	mu        sync.Mutex
	stored    []byte
	swaps     int
	published int
	// fault, if set, stands between the writer and each swap.
	fault func(swap func() error) error
}

type handle struct {
	*cell
	read []byte
}

// list is a record that notes the time of each change.
type list struct {
	Times  []time.Time
	Writes []string
	added  int
	cell   *cell
}

func (c *cell) handle() *handle           { return &handle{cell: c} }
func (h *handle) Key() string             { return "key" }
func (h *handle) Another() Record[*list]  { return h.handle() }
func (l *list) Stamps() []string          { return l.Writes }
func (l *list) Dirty() (dirty, need bool) { return l.added > 0, true }
func (l *list) Publish()                  { l.cell.locked(func() { l.cell.published += l.added }) }

func (c *cell) locked(do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	do()
}

func (l *list) Encode(stamps []string) ([]byte, error) {
	l.Writes = stamps
	return json.Marshal(l)
}

func (h *handle) Read(bool) ([]byte, error) {
	h.locked(func() { h.read = h.stored })
	return h.read, nil
}

func (h *handle) Open(stored []byte) (*list, error) {
	l := &list{cell: h.cell}
	if stored != nil && json.Unmarshal(stored, l) != nil {
		return nil, ErrDamaged
	}
	return l, nil
}

func (h *handle) Swap(next []byte) error {
	swap := func() (err error) {
		h.locked(func() {
			if !bytes.Equal(h.stored, h.read) {
				err = ErrConflict
				return
			}
			h.stored, h.swaps = next, h.swaps+1
		})
		time.Sleep(time.Millisecond)
		return err
	}
	if h.fault != nil {
		return h.fault(swap)
	}
	return swap()
}

func add(l *list, at time.Time) (int, error) {
	l.Times, l.added = append(l.Times, at), l.added+1
	return len(l.Times), nil
}

func look(l *list, _ time.Time) (int, error) { return len(l.Times), nil }

func deny(func() error) error { return errOutage }

func loseAnswer(swap func() error) error {
	_ = swap()
	return errOutage
}

type edit = Change[*list, int]

func withWriter(t *testing.T, test func(*testing.T, *Writer[*list, int], *cell)) {
	synctest.Test(t, func(t *testing.T) {
		w := NewWriter[*list, int](time.Now)
		test(t, w, &cell{})
		want(t, "records held at rest", w.Held(), 0)
	})
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestParallelChangesOfTwoWritersShareSwapsAndEachLandOnce(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], c *cell) {
		writers, answers := []*Writer[*list, int]{w, NewWriter[*list, int](time.Now)}, make([]int, 100)
		var group sync.WaitGroup
		for i := range answers {
			group.Go(func() { answers[i], _ = writers[i%2].Update(c.handle(), edit{Apply: add}) })
		}
		group.Wait()
		slices.Sort(answers)
		for i, answer := range answers {
			want(t, "answer", answer, i+1)
		}
		want(t, "published", c.published, 100)
		want(t, "swaps are shared", c.swaps < 20, true)
	})
}

func TestBindingChangesLandOnceOnAFlakyStore(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], c *cell) {
		random := rand.New(rand.NewPCG(1, 1))
		c.fault = func(swap func() error) error {
			return []func(func() error) error{deny, deny, loseAnswer}[random.IntN(3)](swap)
		}
		for range 200 {
			_, _ = w.Update(c.handle(), edit{Apply: add, Binding: true})
		}
		c.fault = nil
		stored, _ := w.Update(c.handle(), edit{Apply: look})
		want(t, "stored", stored, 200)
		want(t, "published", c.published, 200)
	})
}

func TestOwedChangeHoldsUpTheRecordAndKeepsItsTime(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], c *cell) {
		c.fault = deny
		happened := time.Now()
		for _, change := range []edit{{Apply: add, Binding: true, Subject: "x"}, {Apply: add, Binding: true, Subject: "x"}, {Apply: add}, {Apply: look}} {
			_, err := w.Update(c.handle(), change)
			want(t, "while the store is down", err, errOutage)
		}
		time.Sleep(time.Hour)
		c.fault = nil
		owing, _ := w.Flush(t.Context(), look)
		want(t, "records that owe", owing, 0)
		l, _ := c.handle().Open(c.stored)
		want(t, "stored once, as of then", len(l.Times) == 1 && l.Times[0].Equal(happened), true)
	})
}

func TestOnlyARepairReplacesADamagedRecord(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], c *cell) {
		c.stored = []byte("{")
		_, err := w.Update(c.handle(), edit{Apply: add})
		want(t, "a plain change", err, ErrDamaged)
		n, _ := w.Update(c.handle(), edit{Apply: add, Repairs: true})
		want(t, "a repair", n, 1)
	})
}

func TestOnlyAWriteVoidsACopy(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], c *cell) {
		mark := w.Mark()
		_, _ = w.Update(c.handle(), edit{Apply: look})
		want(t, "after a look", w.WrittenSince("key", mark), false)
		_, _ = w.Update(c.handle(), edit{Apply: add})
		want(t, "after a write", w.WrittenSince("key", mark), true)
	})
}

func TestLineThatStandsStillHoldsUpNoOther(t *testing.T) {
	withWriter(t, func(t *testing.T, w *Writer[*list, int], _ *cell) {
		ctx, start := context.Background(), time.Now()
		head, _ := w.Queue(ctx, "key", "a", time.Second)
		other, _ := w.Queue(ctx, "key", "b", time.Second)
		want(t, "the other line waited", other.Waited, false)
		other.Leave(true)
		_, err := w.Queue(ctx, "key", "a", time.Second)
		want(t, "behind the head", err, ErrWaitedTooLong)
		want(t, "waited for", time.Since(start), time.Second)

		time.AfterFunc(time.Second/2, func() { head.Leave(true) })
		next, _ := w.Queue(ctx, "key", "a", time.Second)
		want(t, "the next waited", next.Waited, true)
		next.Leave(true)
	})
}
