package gitlabci_test

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// served answers every GET with a page of the table. A DELETE takes the row whose id
// ends its path.
func served(table *pagingtest.Table) *script {
	return play(func(r *http.Request) (*http.Response, error) {
		if r.Method == http.MethodDelete {
			id := must(strconv.ParseInt(path.Base(r.URL.Path), 10, 64))
			table.Delete(id, id)
			return answer(204, "")(r)
		}
		rows, header, err := table.Page(r.URL.Query())
		if err != nil {
			return answer(400, err.Error())(r)
		}
		return reshaped(ok(string(must(json.Marshal(rows)))), func(resp *http.Response) { resp.Header = header })(r)
	})
}

// listKind is a list, and the changes under which it promises every item.
type listKind struct {
	keyset, ascending, totals, unordered bool
	concurrency                          int
	// ownSize leaves PerPage alone, and the list is longer to match.
	ownSize bool
	// Others add and delete items between requests. We can always delete.
	othersAdd, othersDelete bool
	// lagging has each page come from a replica that may be some requests behind.
	lagging bool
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
	table := pagingtest.New(plan.size)
	table.OldestFirst, table.HideSize = k.ascending, !k.ownSize && plan.seed%2 == 0
	if !k.totals {
		table.MaxCounted = -1
	}
	roll := pagingtest.Dice(plan.seed)
	var added atomic.Int64
	table.Before = func(url.Values) {
		time.Sleep(time.Duration(1 + roll(1e6)))
		if n := 1 + roll(2*plan.perPage); k.othersAdd && roll(3) == 0 && added.Add(int64(n)) < int64(plan.size+n) {
			table.Add(n, pagingtest.Row{})
		}
		for k.othersDelete && roll(3) == 0 {
			id := int64(roll(plan.size + 1))
			table.Delete(id, id)
		}
	}
	if k.lagging {
		table.Lag = func(url.Values) int { return roll(4) }
	}

	client := served(table).client(t, gitlabci.WithConcurrency(cmp.Or(k.concurrency, 1)))
	opts := gitlabci.ListOptions{PerPage: plan.perPage, Limit: plan.limit}
	if k.ownSize {
		opts.PerPage = 0
	}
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
	return yielded, slices.DeleteFunc(pagingtest.IDs(table.Rows()), func(id int64) bool { return id > int64(plan.size) }), err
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
		"parallel, both":             {totals: true, concurrency: 4, othersAdd: true, othersDelete: true},
		"own size, no totals":        {ownSize: true, concurrency: 4, othersAdd: true, othersDelete: true},
		"own size, oldest first":     {ownSize: true, concurrency: 4, totals: true, ascending: true, othersAdd: true, othersDelete: true},
		"own size, lagging replicas": {ownSize: true, concurrency: 4, totals: true, lagging: true, othersAdd: true, othersDelete: true},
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
				if kind.ownSize {
					plan.size, plan.limit, plan.deleteChance = 9*plan.size, 13*plan.limit*plan.limit, plan.deleteChance/20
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
