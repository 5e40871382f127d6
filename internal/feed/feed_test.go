package feed

import (
	"context"
	"errors"
	"flag"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

type row = pagingtest.Row

// TestMain seeds the property tests, unless the command line already has.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

func bubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, f)
}

// feedOf follows one list for each source.
func feedOf(table *pagingtest.Table, sources ...string) *Feed[row] {
	f := &Feed[row]{Key: 7, State: func(r row) (time.Time, int64) {
		return r.Updated, paging.TextKey(strconv.FormatInt(r.ID, 10), r.Updated.UTC().String(), r.Status)
	}}
	for _, source := range sources {
		f.Lists = append(f.Lists, func(since time.Time) *paging.List[row] {
			return table.List(url.Values{"source": {source}, "updated_after": {since.Format(time.RFC3339Nano)}})
		})
	}
	return f
}

// follower keeps the cursor between calls.
type follower struct {
	*Feed[row]
	cursor string
	since  time.Time
}

// poll calls Read until it has no more, and returns the ids that each call gave.
func (f *follower) poll(t *testing.T) (calls [][]int64) {
	t.Helper()
	for more := true; more; {
		rows, next, again, err := f.Read(t.Context(), f.cursor, f.since)
		require.NoError(t, err)
		calls, f.cursor, more = append(calls, pagingtest.IDs(rows)), next, again
	}
	return calls
}

func follow(skew time.Duration) (*pagingtest.Table, *follower) {
	table := pagingtest.New(0)
	table.Now = func() time.Time { return time.Now().Add(skew) }
	return table, &follower{Feed: feedOf(table, "")}
}

const shortCursor = 100

func TestChangeThatCommitsAMinuteLateIsFound(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for _, skew := range []time.Duration{0, time.Hour, -time.Hour} {
			table, f := follow(skew)
			stamped := table.Now()
			time.Sleep(time.Minute)
			table.Put(row{ID: 2, Updated: table.Now()})
			assert.Equal(t, [][]int64{{2}}, f.poll(t))
			table.Put(row{ID: 1, Updated: stamped})
			assert.Equal(t, [][]int64{{1}}, f.poll(t))
			assert.Equal(t, [][]int64{{}}, f.poll(t))
		}
	})
}

// The Date header tells when a reply left, which can be long after its rows were read.
func TestSlowReplyDoesNotHideWhatChangedMeanwhile(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(0)
		stamped, slow := table.Now(), sync.OnceFunc(func() { time.Sleep(80 * time.Second) })
		table.Now = func() time.Time { slow(); return time.Now() }
		assert.Equal(t, [][]int64{{}}, f.poll(t))
		table.Add(1, row{Updated: stamped})
		assert.Equal(t, [][]int64{{1}}, f.poll(t))
	})
}

func TestBurstComesOnceAndLeavesAShortCursor(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(-time.Hour)
		table.Add(1300, row{Updated: table.Now()})
		all := pagingtest.IDs(table.Rows())
		assert.Equal(t, [][]int64{all[:1000], all[1000:]}, f.poll(t))
		time.Sleep(70 * time.Second)
		assert.Equal(t, [][]int64{{}}, f.poll(t))

		table.Requests()
		assert.Equal(t, [][]int64{{}}, f.poll(t))
		assert.Len(t, table.Requests(), 1)
		assert.Less(t, len(f.cursor), shortCursor)
	})
}

func TestSinceFromAClockThatIsAheadHidesNothing(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(-time.Hour)
		table.Add(1, row{Updated: table.Now().Add(-2 * time.Minute)})
		f.since = time.Now()
		assert.Equal(t, [][]int64{{}}, f.poll(t))
		table.Add(1, row{Updated: table.Now()})
		assert.Equal(t, [][]int64{{2}}, f.poll(t))
	})
}

func TestWithoutADateTheItemsTellTheTime(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(0)
		table.Now = nil
		newest := time.Now().Add(-time.Hour)
		table.Add(300, row{Updated: newest.Add(-time.Hour)})
		table.Add(1, row{Updated: newest})
		assert.Len(t, f.poll(t)[0], 301)

		table.Add(1, row{Updated: newest.Add(-time.Minute)})
		table.Requests()
		assert.Equal(t, [][]int64{{302}}, f.poll(t))
		assert.Len(t, table.Requests(), 1)
	})
}

func TestNearlyFullCallDoesNotShrinkThePages(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(0)
		table.HideSize, f.Feed = true, feedOf(table, "", "child")
		table.Add(999, row{})
		table.Add(300, row{Source: "child"})
		assert.Len(t, slices.Concat(f.poll(t)...), 1299)
		assert.Len(t, table.Requests(), 10+3+2)
	})
}

func TestFailedCallReturnsNothingAndCanBeRepeated(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, f := follow(0)
		table.Add(2, row{Updated: table.Now()})
		down, broken := errors.New("down"), feedOf(table, "")
		broken.Lists = append(broken.Lists, func(time.Time) *paging.List[row] {
			list := table.List(nil)
			list.Fetch = func(context.Context, url.Values, func(http.Header, []byte) error) ([]row, error) { return nil, down }
			return list
		})
		rows, next, more, err := broken.Read(t.Context(), "", time.Time{})
		require.ErrorIs(t, err, down)
		assert.Equal(t, []any{[]row(nil), "", false}, []any{rows, next, more})
		assert.Equal(t, [][]int64{{2, 1}}, f.poll(t))
	})
}

// project is a table that transactions change, each committing up to a minute after
// the time that it wrote.
type project struct {
	*pagingtest.Table
	roll func(n int) int
	now  func() time.Time

	mu      sync.Mutex
	open    []transaction
	lastID  int64
	changes int
	quiet   bool
}

type transaction struct {
	rows   []row
	commit time.Time
}

// work begins a transaction, deletes some rows or does nothing, and commits what is due.
func (p *project) work() {
	p.mu.Lock()
	defer p.mu.Unlock()
	count, first := []int64{1, 1, 1, 1, 1, 5, 5, 5, 40, 40, 150, 1300}[p.roll(12)], 1+int64(p.roll(int(p.lastID)+1))
	if p.changes++; count > 100 && p.lastID > 1500 && p.roll(4) > 0 || p.changes > 150 {
		count = 1 // The follower has to be able to catch up.
	}
	switch kind := p.roll(8); {
	case p.quiet:
	case kind == 0:
		p.Delete(first, first+count/2)
	case kind < 4:
		if kind == 1 {
			first = p.lastID + 1
		}
		late := []time.Duration{0, time.Minute, time.Duration(p.roll(60_000)) * time.Millisecond}[p.roll(3)]
		tx := transaction{commit: p.now().Add(late)}
		for id := first; id < first+count; id++ {
			tx.rows = append(tx.rows, row{ID: id, Status: strconv.Itoa(p.changes), Source: []string{"", "", "child"}[id%3], Updated: p.now()})
		}
		p.open, p.lastID = append(p.open, tx), max(p.lastID, first+count-1)
	}
	p.open = slices.DeleteFunc(p.open, func(tx transaction) bool {
		if tx.commit.After(p.now()) {
			return false
		}
		for _, r := range tx.rows {
			p.Put(r)
		}
		return true
	})
}

func (p *project) states() map[int64]string {
	states := map[int64]string{}
	for _, r := range p.Rows() {
		states[r.ID] = r.Status
	}
	return states
}

func TestFollowerEndsUpWithEveryLatestState(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		seed, skew := rapid.Uint64().Draw(r, "seed"), time.Duration(rapid.IntRange(-1e7, 1e7).Draw(r, "skew"))*time.Millisecond
		dated, maxCounted := rapid.IntRange(0, 3).Draw(r, "dated") > 0, rapid.SampledFrom([]int{-1, 10_000}).Draw(r, "maxCounted")
		rapid.SyncTest(r, func(r *rapid.T) {
			p := &project{Table: &pagingtest.Table{MaxCounted: maxCounted}, roll: pagingtest.Dice(seed), now: func() time.Time { return time.Now().Add(skew) }}
			if dated {
				p.Now = p.now
			}
			p.Before = func(url.Values) {
				time.Sleep(time.Duration(1+p.roll(2e6)) * time.Microsecond)
				p.work()
			}
			f, cursor, mirror, returned := feedOf(p.Table, "", "child"), "", map[int64]string{}, map[row]bool{}
			call := func() (changed int) {
				before := p.states()
				rows, next, more, err := f.Read(context.Background(), cursor, time.Time{})
				require.NoError(r, err)
				require.LessOrEqual(r, len(rows), maxItems)
				require.Len(r, slices.Compact(slices.Sorted(slices.Values(pagingtest.IDs(rows)))), len(rows))
				for _, got := range rows {
					if returned[got] {
						r.Fatalf("%+v came twice", got)
					}
					returned[got], mirror[got.ID] = true, got.Status
				}
				for id, state := range p.states() {
					if !more && before[id] == state && mirror[id] != state {
						r.Fatalf("row %d has state %s, and the follower has %q", id, state, mirror[id])
					}
				}
				cursor = next
				return len(rows)
			}

			for range 8 {
				for range p.roll(6) {
					time.Sleep(time.Duration(p.roll(40e6)) * time.Microsecond)
					p.work()
				}
				call()
			}
			p.quiet = true
			time.Sleep(2 * time.Minute)
			p.work()
			for call() > 0 {
				continue
			}
			p.Requests()
			require.Zero(r, call())
			if dated {
				require.Len(r, p.Requests(), 2, "one for each list")
				require.Less(r, len(cursor), shortCursor)
			}
		})
	})
}
