package gitlabci_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gitlabci/gitlabci"
)

// movingList is a server of one list that changes between requests.
type movingList struct {
	mu                sync.Mutex
	ids               []int64 // oldest first
	lastID            int64
	ascending, totals bool
	requests          int
	// before runs ahead of each list request, and may sleep to reorder them.
	before func()
}

func (l *movingList) add() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastID++
	l.ids = append(l.ids, l.lastID)
}

func (l *movingList) remove(id int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ids = slices.DeleteFunc(l.ids, func(other int64) bool { return other == id })
}

func (l *movingList) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodDelete {
		var id int64
		must(fmt.Sscanf(r.URL.Path, "/api/v4/projects/group/app/pipelines/%d", &id))
		l.remove(id)
		return answer(204, "")(r)
	}
	l.before()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.requests++; l.requests > 5000 {
		return answer(400, "the walk does not end")(r)
	}
	rows := slices.Clone(l.ids)
	if !l.ascending {
		slices.Reverse(rows)
	}
	number := func(name string) int { n, _ := strconv.Atoi(r.URL.Query().Get(name)); return n }
	size, page := number("per_page"), max(number("page"), 1)
	var header []string
	if r.URL.Query().Has("pagination") {
		rows = slices.DeleteFunc(rows, func(id int64) bool { return number("cursor") > 0 && id >= int64(number("cursor")) })
		if len(rows) > size {
			header = nextCursor(fmt.Sprint(rows[size-1]))
		}
	} else if page*size < len(rows) {
		header = nextPage(page + 1)
	}
	if l.totals {
		header = append(header, "X-Total", strconv.Itoa(len(rows)))
	}
	return ok(itemsJSON(rows[min((page-1)*size, len(rows)):min(page*size, len(rows))]...), header...)(r)
}

// listKind is a list, and the changes under which it promises every item.
type listKind struct {
	keyset, ascending, totals, unordered bool
	concurrency                          int
	// Others add and delete items between requests. We can always delete.
	othersAdd, othersDelete bool
}

func (k listKind) pages(x ctx, c client, opts gitlabci.ListOptions, visit func(ids []int64, next string)) error {
	if k.keyset {
		return visitPages(x, c.Jobs.List(app, &gitlabci.ListJobsOptions{ListOptions: opts}), jobIDs, visit)
	}
	o := &gitlabci.ListPipelinesOptions{ListOptions: opts, Sort: map[bool]gitlabci.Sort{true: gitlabci.SortAsc}[k.ascending]}
	o.OrderBy = map[bool]gitlabci.PipelineOrder{true: gitlabci.PipelineOrderRef}[k.unordered]
	return visitPages(x, c.Pipelines.List(app, o), pipelineIDs, visit)
}

func visitPages[T any](x ctx, pager *gitlabci.Pager[T], ids func([]T) []int64, visit func(ids []int64, next string)) error {
	for page, err := range pager.Pages(x) {
		if err != nil {
			return err
		}
		visit(ids(page.Items), page.Next)
	}
	return nil
}

type walkPlan struct {
	size, perPage, limit int
	deleteChance         float64
	seed                 uint64
}

// walk reads the list, in several runs if there is a limit. It returns the items
// yielded, and those that were there all along.
func (k listKind) walk(t *testing.T, plan walkPlan) (yielded, lasting []int64, err error) {
	t.Helper()
	list := &movingList{ascending: k.ascending, totals: k.totals}
	for range plan.size {
		list.add()
	}
	var dice, changing sync.Mutex
	rng := rand.New(rand.NewPCG(plan.seed, 0))
	roll := func(n int) int {
		dice.Lock()
		defer dice.Unlock()
		return rng.IntN(n)
	}
	list.before = func() {
		time.Sleep(time.Duration(1 + roll(1e6)))
		changing.Lock()
		defer changing.Unlock()
		if k.othersAdd && roll(3) == 0 && list.lastID < int64(2*plan.size) {
			for range 1 + roll(2*plan.perPage) {
				list.add()
			}
		}
		for k.othersDelete && roll(3) == 0 {
			list.remove(int64(roll(plan.size + 1)))
		}
	}

	client := clientOn(t, list, gitlabci.WithConcurrency(cmp.Or(k.concurrency, 1)))
	opts := gitlabci.ListOptions{PerPage: plan.perPage, Limit: plan.limit}
	for first := true; err == nil && (first || opts.Cursor != ""); first = false {
		err = k.pages(t.Context(), client, opts, func(ids []int64, next string) {
			yielded, opts.Cursor = append(yielded, ids...), next
			for _, id := range ids {
				if float64(roll(100)) < 100*plan.deleteChance {
					time.Sleep(time.Duration(roll(1e6)))
					assert.NoError(t, client.Pipelines.Delete(t.Context(), app, []int64{id, int64(1 + roll(plan.size))}[roll(2)]))
				}
			}
		})
	}
	return yielded, slices.DeleteFunc(list.ids, func(id int64) bool { return id > int64(plan.size) }), err
}

func TestEveryLastingItemComesOnce(t *testing.T) {
	t.Parallel()
	for name, kind := range map[string]listKind{
		"keyset":                     {keyset: true, othersAdd: true, othersDelete: true},
		"totals":                     {totals: true, othersAdd: true, othersDelete: true},
		"totals, in another order":   {totals: true, unordered: true, othersAdd: true, othersDelete: true},
		"totals, oldest first":       {totals: true, ascending: true, othersDelete: true},
		"oldest first, growing":      {totals: true, ascending: true, othersAdd: true},
		"parallel, growing":          {totals: true, concurrency: 4, othersAdd: true},
		"parallel, shrinking":        {totals: true, concurrency: 4, othersDelete: true},
		"no totals":                  {othersAdd: true},
		"no totals, in other orders": {unordered: true, ascending: true, othersAdd: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(r *rapid.T) {
				plan := walkPlan{
					size: rapid.IntRange(1, 45).Draw(r, "size"), perPage: rapid.IntRange(1, 9).Draw(r, "perPage"),
					limit: rapid.SampledFrom([]int{0, 0, 1, 7, 13}).Draw(r, "limit"), seed: rapid.Uint64().Draw(r, "seed"),
					deleteChance: rapid.SampledFrom([]float64{0, 0.2, 1}).Draw(r, "deleteChance"),
				}
				var yielded, lasting []int64
				var err error
				synctest.Test(t, func(t *testing.T) { yielded, lasting, err = kind.walk(t, plan) })

				require.NoError(r, err)
				require.Subset(r, yielded, lasting)
				require.Len(r, slices.Compact(slices.Sorted(slices.Values(yielded))), len(yielded), "an item came twice: %v", yielded)
			})
		})
	}
}

func TestWalkEndsWhileDeletesGoOnElsewhere(t *testing.T) {
	bubble(t, func(t *testing.T) {
		list := &movingList{}
		for range 1000 {
			list.add()
		}
		client := clientOn(t, list)
		list.before = func() { assert.NoError(t, client.Pipelines.Delete(context.Background(), app, 9999)) }

		assert.Equal(t, countdown(1000, 1), pipelineIDs(must(pipelines(client, gitlabci.ListOptions{}).Collect(t.Context()))))
		assert.Less(t, list.requests, 80)
	})
}
