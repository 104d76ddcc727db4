package lockout

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sort"
	"strings"
	"sync"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

const (
	defaultPageSize = 100
	maxPageSize     = 5000
	// listKeptFor is how long a scan waits for the call that asks for its next page.
	listKeptFor  = time.Minute
	maxKeptLists = 8
)

type lockedUser struct {
	User
	lock *Lock
}

func (u lockedUser) sortKey() string { return strings.ToLower(u.Name) + "\x00" + u.ID }

// listKey says what a list selects, and where its next page begins.
type listKey struct {
	wouldLock, waiting, unlocking bool
	selection                     rules.Selection
	cursor                        string
}

// keptLists lets one scan serve all pages of a list. A scan for each would take the square of the time.
type keptLists struct {
	mu    sync.Mutex
	lists map[listKey]keptList
}

type keptList struct {
	users []lockedUser
	until time.Time
}

// take also drops the lists that nobody came back for.
func (k *keptLists) take(key listKey, now time.Time) []lockedUser {
	k.mu.Lock()
	defer k.mu.Unlock()
	maps.DeleteFunc(k.lists, func(_ listKey, list keptList) bool { return now.After(list.until) })
	defer delete(k.lists, key)
	return k.lists[key].users
}

func (k *keptLists) keep(key listKey, users []lockedUser, now time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.lists == nil || len(k.lists) >= maxKeptLists {
		k.lists = map[listKey]keptList{}
	}
	k.lists[key] = keptList{users, now.Add(listKeptFor)}
}

// listPage is one page of a list, and what lies around it. next is empty on the last page.
type listPage struct {
	before, users, after []lockedUser
	next                 string
}

// page orders by name the users that scan adds with a lock. Of two locks for one user, the later holds.
func (e *Engine) page(key listKey, cursor string, limit int, scan func(add func(User, *Lock)) error) (listPage, error) {
	after, err := idEncoding.DecodeString(cursor)
	if err != nil || len(after) > 0 && !slices.Contains(after, 0) {
		return listPage{}, fmt.Errorf("%w: after must be the next of an earlier page", ErrInvalid)
	}
	if limit < 0 || limit > maxPageSize {
		return listPage{}, fmt.Errorf("%w: the limit must be 1 to %d", ErrInvalid, maxPageSize)
	}
	key.cursor = cursor
	all := e.lists.take(key, e.now())
	if all == nil {
		byID := map[string]lockedUser{}
		err := scan(func(user User, lock *Lock) {
			if lock != nil {
				byID[user.ID] = lockedUser{user, lock}
			}
		})
		if err != nil {
			return listPage{}, err
		}
		all = slices.SortedFunc(maps.Values(byID), func(a, b lockedUser) int { return cmp.Compare(a.sortKey(), b.sortKey()) })
	}
	first := sort.Search(len(all), func(i int) bool { return all[i].sortKey() > string(after) })
	end := min(len(all), first+cmp.Or(limit, defaultPageSize))
	page := listPage{before: all[:first], users: all[first:end], after: all[end:]}
	if len(page.after) > 0 {
		page.next = idEncoding.EncodeToString([]byte(all[end-1].sortKey()))
		key.cursor = page.next
		e.lists.keep(key, all, e.now())
	}
	return page, nil
}
