package fallback

import "testing"

func LimitWatchList(t *testing.T, limit int) {
	usual := maxWatched
	maxWatched = limit
	t.Cleanup(func() { maxWatched = usual })
}
