package paging_test

import (
	"net/url"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// Page 3 is read first. Then an unread item goes and a new one comes, which leaves the
// total as it was and moves the last item of page 2 to where page 3 has already been.
func TestPagesReadOutOfTurnAreCheckedByCount(t *testing.T) {
	each(t, map[string]int{"our own size": 0, "the caller's size": 100}, func(t *testing.T, perPage int) {
		table := pagingtest.New(300)
		var changed atomic.Bool
		table.Before = func(query url.Values) {
			if query.Get("page") == "2" && !changed.Swap(true) {
				time.Sleep(time.Second)
				table.Delete(5, 5)
				table.Add(1, row{})
			}
		}
		l := table.List(nil)
		l.Options.PerPage = perPage
		ids, err := walk(t, l, nil)
		require.NoError(t, err)
		assert.Equal(t, pagingtest.IDs(table.Rows())[1:], ids)
	})
}

func TestRowsThatMoveBackAreReadAgain(t *testing.T) {
	each(t, map[string]func(*pagingtest.Table, list){
		"in order":              func(*pagingtest.Table, list) {},
		"in no order":           func(_ *pagingtest.Table, l list) { l.Order = paging.Unordered },
		"without keys":          func(_ *pagingtest.Table, l list) { l.Order, l.Key = paging.Unordered, nil },
		"with no totals":        func(table *pagingtest.Table, _ list) { table.MaxCounted = 0 },
		"with none of these":    func(table *pagingtest.Table, l list) { table.MaxCounted, l.Order, l.Key = 0, paging.Unordered, nil },
		"with the size ignored": func(table *pagingtest.Table, _ list) { table.FixedSize = 7 },
	}, func(t *testing.T, vary func(*pagingtest.Table, list)) {
		table := pagingtest.New(95)
		l := table.List(nil)
		l.Options.PerPage = 10
		vary(table, l)
		requireWhole(t, table, l, func(ids []int64) bool {
			for _, id := range ids {
				if id%3 > 0 {
					ownDelete(table, l, id)
				}
			}
			return false
		})
	})
}

func TestDeletesElsewhereCannotKeepAWalkInPlace(t *testing.T) {
	type scenario struct {
		perPage, maxCounted, fixedSize                 int
		hideSize, unordered, keyless, oldest, stepwise bool
	}
	each(t, map[string]scenario{
		"counted":                     {maxCounted: 10_000},
		"not counted":                 {},
		"the caller's size":           {perPage: 100},
		"oldest first":                {perPage: 100, maxCounted: 10_000, oldest: true},
		"in no order":                 {unordered: true, maxCounted: 10_000},
		"in no order, not counted":    {unordered: true},
		"in no order, a page at once": {unordered: true, stepwise: true},
		"a page at once":              {perPage: 100, stepwise: true},
		"sizes not confirmed":         {hideSize: true},
		"sizes ignored":               {hideSize: true, fixedSize: 100, unordered: true},
		"without keys":                {unordered: true, keyless: true},
	}, func(t *testing.T, c scenario) {
		table := pagingtest.New(250)
		table.MaxCounted, table.FixedSize, table.HideSize, table.OldestFirst = c.maxCounted, c.fixedSize, c.hideSize, c.oldest
		l := table.List(nil)
		l.Options.PerPage = c.perPage
		if c.unordered {
			l.Order = paging.Unordered
		}
		if c.keyless {
			l.Key = nil
		}
		var requests atomic.Int64
		table.Before = func(url.Values) {
			for range 8 {
				l.Deletes.Begin()(true)
			}
			// Running jobs look different in every reply.
			status := strconv.FormatInt(requests.Add(1), 10)
			for id := range int64(250) {
				table.Put(row{ID: id + 1, Status: status})
			}
		}
		requireWhole(t, table, l, func([]int64) bool { return c.stepwise })
		assert.Less(t, len(table.Requests()), 20)
	})
}

func TestRefusedDeleteIsNoSign(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(30)
	table.MaxCounted = 0
	l := table.List(nil)
	l.Options.PerPage = 10
	table.Before = func(url.Values) { l.Deletes.Begin()(false) }
	requireWhole(t, table, l, nil)
	assert.Equal(t, []string{"per_page=10", "page=2&per_page=10", "page=3&per_page=10"}, table.Requests())
}
