package paging_test

import (
	"net/url"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

func TestPagesOverlapWhereverThatIsSafe(t *testing.T) {
	plain := []string{"per_page=100", "page=2&per_page=100", "page=3&per_page=100"}
	overlapping := []string{"per_page=100", "page=2&per_page=99", "page=3&per_page=98"}
	type scenario struct {
		vary func(*pagingtest.Table, list)
		want []string
	}
	each(t, map[string]scenario{
		"no totals":      {func(*pagingtest.Table, list) {}, overlapping},
		"items can join": {func(table *pagingtest.Table, l list) { table.MaxCounted, l.Volatile = 250, true }, overlapping},
		"oldest first": {func(table *pagingtest.Table, l list) {
			table.MaxCounted, table.OldestFirst, l.Order = 250, true, paging.OldestFirst
		}, overlapping},
		"totals": {func(table *pagingtest.Table, _ list) { table.MaxCounted = 250 }, overlapping},
		"the caller's page": {
			func(table *pagingtest.Table, l list) { table.MaxCounted, l.Options.Page = 250, 1 },
			append([]string{"page=1&per_page=100"}, plain[1:]...),
		},
		"size echoed": {
			func(table *pagingtest.Table, _ list) { table.FixedSize, table.EchoSize = 100, true },
			[]string{"per_page=100", "page=2&per_page=99", "page=3&per_page=100"},
		},
		"the caller's size":  {func(_ *pagingtest.Table, l list) { l.Options.PerPage = 100 }, plain},
		"no order":           {func(_ *pagingtest.Table, l list) { l.Order = paging.Unordered }, plain},
		"size not confirmed": {func(table *pagingtest.Table, _ list) { table.HideSize = true }, plain},
		"size ignored": {
			func(table *pagingtest.Table, _ list) { table.FixedSize = 100 },
			[]string{"per_page=100", "page=2&per_page=99", "page=3&per_page=100"},
		},
		"a smaller size": {
			func(table *pagingtest.Table, _ list) { table.FixedSize = 90 },
			[]string{"per_page=100", "page=2&per_page=90", "page=3&per_page=90"},
		},
	}, func(t *testing.T, c scenario) {
		table := pagingtest.New(250)
		table.MaxCounted = 0
		l := table.List(nil)
		l.Concurrency = 1
		c.vary(table, l)
		requireWhole(t, table, l, nil)
		assert.Equal(t, c.want, table.Requests())
	})
}

func TestLongListsAreReadInParallel(t *testing.T) {
	type scenario struct{ size, mostRequests, mostRounds int }
	each(t, map[string]scenario{"counted": {5000, 57, 15}, "not counted": {30_000, 351, 90}}, func(t *testing.T, c scenario) {
		table := pagingtest.New(c.size)
		table.Before = func(url.Values) { time.Sleep(time.Second) }
		began := time.Now()
		requireWhole(t, table, table.List(nil), nil)
		assert.LessOrEqual(t, time.Since(began), time.Duration(c.mostRounds)*time.Second)
		assert.LessOrEqual(t, len(table.Requests()), c.mostRequests)
	})
}

// GitLab refuses a page of jobs that ends past row 50,000, even of a shorter list.
func TestOverlappingPagesStayWithinTheOffsetLimit(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(50_000)
	l := table.List(nil)
	l.Options.Page, l.Concurrency = 497, 1
	ids, err := walk(t, l, nil)
	require.NoError(t, err)
	assert.Equal(t, pagingtest.IDs(table.Rows())[49_600:], ids)
	for _, request := range table.Requests() {
		query, _ := url.ParseQuery(request)
		page, _ := strconv.Atoi(query.Get("page"))
		size, _ := strconv.Atoi(query.Get("per_page"))
		assert.LessOrEqual(t, page*size, 50_000, request)
	}
}

// A mock often goes by the number of the page alone, and has no page past its last.
func TestServerThatIgnoresSizesIsReadWhole(t *testing.T) {
	each(t, map[string]func(*pagingtest.Table){
		"size stated": func(*pagingtest.Table) {},
		"size hidden": func(table *pagingtest.Table) { table.HideSize = true },
		"size echoed": func(table *pagingtest.Table) { table.EchoSize = true },
	}, func(t *testing.T, vary func(*pagingtest.Table)) {
		for _, rows := range []int{100, 101, 150, 199, 200, 250, 300, 400, 1234} {
			for _, c := range []struct{ size, limit, maxCounted int }{{100, 0, 10_000}, {100, 0, 0}, {100, 130, 10_000}, {20, 20, 10_000}, {20, 0, 0}} {
				table := pagingtest.New(rows)
				table.FixedSize, table.MaxCounted = c.size, c.maxCounted
				vary(table)
				pages := (rows-1)/c.size + 1
				table.Before = func(query url.Values) {
					if number, _ := strconv.Atoi(query.Get("page")); c.maxCounted > 0 {
						assert.LessOrEqual(t, number, pages, "%d rows, %+v", rows, c)
					}
				}
				l := table.List(nil)
				l.Options.Limit = c.limit
				requireWhole(t, table, l, nil)
				if requests := table.Requests(); c.limit == 0 && c.maxCounted > 0 && pages > 2 {
					assert.Len(t, requests, pages)
				}
			}
		}
	})
}

func TestLargestSizeOfAListIsRespected(t *testing.T) {
	each(t, map[string]paging.Order{"in order": paging.NewestFirst, "in no order": paging.Unordered}, func(t *testing.T, order paging.Order) {
		for _, perPage := range []int{0, 7, 100} {
			table := pagingtest.New(445)
			l := table.List(nil)
			l.Order, l.MaxPerPage, l.Options.PerPage, l.Volatile = order, 20, perPage, true
			table.Before = func(query url.Values) {
				l.Deletes.Begin()(true)
				size, _ := strconv.Atoi(query.Get("per_page"))
				assert.LessOrEqual(t, size, 20)
			}
			requireWhole(t, table, l, nil)
		}
	})
}
