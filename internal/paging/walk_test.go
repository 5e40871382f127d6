package paging_test

import (
	"net/url"
	"slices"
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

// churn is a walk through a list in order of id, which others change as they like,
// and whose pages come from replicas that lag by up to MaxLag requests.
type churn struct {
	Size, MaxCounted, Concurrency, Limit, Burst, MaxLag int
	OldestFirst, Filtered, PageByPage, Cleaning         bool
	Seed                                                uint64
}

// run returns the items yielded, and those that were in the list throughout.
func (c churn) run(t *testing.T) (yielded, lasting []int64, err error) {
	t.Helper()
	table := &pagingtest.Table{OldestFirst: c.OldestFirst, MaxCounted: c.MaxCounted}
	table.Add(c.Size, row{Status: "in"})
	roll := pagingtest.Dice(c.Seed)
	var mu sync.Mutex
	touched, added := map[int64]bool{}, 0
	change := func() {
		mu.Lock()
		defer mu.Unlock()
		n, first := 1+roll(c.Burst), int64(1+roll(c.Size+added))
		switch kind := roll(3); {
		case kind == 0 && added < c.Size:
			added += n
			table.Add(n, row{Status: "in"})
		case kind == 1:
			table.Delete(first, first+int64(n)-1)
		case kind == 2 && c.Filtered:
			status := []string{"in", "out"}[roll(2)]
			for id := first; id < first+int64(n) && id <= int64(c.Size); id++ {
				touched[id] = true
				table.Put(row{ID: id, Status: status})
			}
		}
	}
	table.Before = func(url.Values) {
		time.Sleep(time.Duration(1 + roll(1e6)))
		for roll(2) == 0 {
			change()
		}
	}
	if c.MaxLag > 0 {
		table.Lag = func(url.Values) int { return roll(c.MaxLag + 1) }
	}

	l := table.List(map[bool]url.Values{true: {"status": {"in"}}}[c.Filtered])
	l.Concurrency, l.Options.Limit = c.Concurrency, c.Limit
	yielded, err = walk(t, l, func(ids []int64) bool {
		for _, id := range ids {
			if c.Cleaning && roll(4) > 0 {
				ownDelete(table, l, id)
			}
		}
		return c.PageByPage
	})
	return yielded, slices.DeleteFunc(pagingtest.IDs(table.Rows()), func(id int64) bool { return id > int64(c.Size) || touched[id] }), err
}

func TestListInOrderLosesAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		c := churn{
			Size: rapid.IntRange(1, 15).Draw(r, "hundreds")*100 - rapid.IntRange(0, 99).Draw(r, "fewer"), Seed: rapid.Uint64().Draw(r, "seed"),
			Concurrency: rapid.IntRange(1, 8).Draw(r, "concurrency"), Burst: rapid.SampledFrom([]int{1, 3, 30, 250}).Draw(r, "burst"),
			Limit:       rapid.SampledFrom([]int{0, 0, 0, 1, 2, 40, 130}).Draw(r, "limit"),
			MaxLag:      rapid.SampledFrom([]int{0, 1, 5, 20}).Draw(r, "maxLag"),
			OldestFirst: rapid.Bool().Draw(r, "oldestFirst"), Filtered: rapid.Bool().Draw(r, "filtered"),
			PageByPage: rapid.Bool().Draw(r, "pageByPage"), Cleaning: rapid.Bool().Draw(r, "cleaning"),
		}
		if c.Limit == 1 || c.Limit == 2 {
			c.Size = c.Size%200 + 1
		}
		// A list of about MaxCounted rows has totals on some pages only.
		c.MaxCounted = rapid.SampledFrom([]int{-1, c.Size, c.Size - 5, 10_000}).Draw(r, "maxCounted")
		var yielded, lasting []int64
		var err error
		synctest.Test(t, func(t *testing.T) { yielded, lasting, err = c.run(t) })

		require.NoError(r, err)
		times := map[int64]int{}
		for _, id := range yielded {
			times[id]++
		}
		require.Len(r, times, len(yielded), "an item came twice")
		require.Empty(r, slices.DeleteFunc(lasting, func(id int64) bool { return times[id] > 0 }), "these were lost")
	})
}

// One item comes and one goes before each request, so every replica has the same total.
func TestSteadyChurnOnLaggingReplicasLosesNothing(t *testing.T) {
	each(t, map[string]int{"one at a time": 1, "in parallel": 4}, func(t *testing.T, concurrency int) {
		for seed := range uint64(30) {
			table, roll := pagingtest.New(1000), pagingtest.Dice(seed)
			var mu sync.Mutex
			var oldest int64
			table.Lag = func(url.Values) int { return roll(6) }
			table.Before = func(url.Values) {
				time.Sleep(time.Duration(1 + roll(1e6)))
				mu.Lock()
				defer mu.Unlock()
				oldest++
				table.Add(1, row{})
				table.Delete(oldest, oldest)
			}
			l := table.List(nil)
			l.Concurrency = concurrency
			ids, err := walk(t, l, nil)
			require.NoError(t, err)
			changed := func(id int64) bool { return id <= oldest || id > 1000 }
			require.Equal(t, slices.DeleteFunc(pagingtest.IDs(table.Rows()), changed), slices.DeleteFunc(ids, changed), "seed %d", seed)
		}
	})
}

func TestLimitOfOneGoesOnFromItsItem(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(5)
	table.MaxCounted = 0
	l := table.List(nil)
	l.Options.Limit = 1
	ids, err := walk(t, l, func(ids []int64) bool {
		if slices.Contains(ids, 5) {
			table.Add(3, row{})
		} else if slices.Contains(ids, 4) {
			table.Delete(4, 8)
		}
		return false
	})
	require.NoError(t, err)
	assert.Equal(t, []int64{5, 4, 3, 2, 1}, ids)
}

func TestServerThatIgnoresTheSortStillGetsTheProofByIDs(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(450)
	table.OldestFirst, table.MaxCounted = true, 0
	l := table.List(nil)
	l.Order = paging.NewestFirst
	requireWhole(t, table, l, func(ids []int64) bool {
		if len(ids) > 0 {
			table.Delete(ids[0], ids[0]+20)
		}
		return true
	})
}

func TestCleaningUpCostsFewRequests(t *testing.T) {
	type scenario struct{ maxCounted, keepEvery int }
	each(t, map[string]scenario{
		"all, counted": {10_000, 1e6}, "all, not counted": {0, 1e6}, "half, counted": {10_000, 2}, "half, not counted": {0, 2},
	}, func(t *testing.T, c scenario) {
		table := pagingtest.New(5000)
		table.MaxCounted, table.Before = c.maxCounted, func(url.Values) { time.Sleep(time.Millisecond) }
		l := table.List(nil)
		requireWhole(t, table, l, func(ids []int64) bool {
			for _, id := range ids {
				if time.Sleep(time.Millisecond); id%int64(c.keepEvery) != 0 {
					ownDelete(table, l, id)
				}
			}
			return false
		})
		assert.Less(t, len(table.Requests()), 160, "for 50 pages")
	})
}
