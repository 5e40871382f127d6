package paging_test

import (
	"flag"
	"os"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

type (
	row  = pagingtest.Row
	list = *paging.List[row]
)

// TestMain seeds the property tests, unless the command line already has.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

// each runs a parallel subtest on a fake clock for every case.
func each[C any](t *testing.T, cases map[string]C, f func(*testing.T, C)) {
	t.Helper()
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { f(t, c) })
		})
	}
}

// walk reads a list to its end, and goes on from the cursor whenever Limit stops it.
// Unless act is nil, it is given each page, and can ask for a new walk from there.
func walk(t *testing.T, l list, act func(ids []int64) (stop bool)) (ids []int64, err error) {
	t.Helper()
	for first := true; err == nil && (first || l.Options.Cursor != ""); first = false {
		var next string
		err = l.Walk(t.Context(), func(rows []row, at paging.Progress) bool {
			ids, next = append(ids, pagingtest.IDs(rows)...), at.Cursor()
			return act == nil || !act(pagingtest.IDs(rows))
		})
		l.Options.Page, l.Options.Cursor = 0, next
	}
	return ids, err
}

// requireWhole reads a list, and expects the rows that the table has now.
func requireWhole(t *testing.T, table *pagingtest.Table, l list, act func(ids []int64) (stop bool)) {
	t.Helper()
	want := pagingtest.IDs(table.Rows())
	ids, err := walk(t, l, act)
	require.NoError(t, err)
	require.True(t, slices.Equal(want, ids), "got %d of %d items: %v", len(ids), len(want), ids)
}

// ownDelete removes a row as the list's own client would.
func ownDelete(table *pagingtest.Table, l list, id int64) {
	defer l.Deletes.Begin()(true)
	table.Delete(id, id)
}
