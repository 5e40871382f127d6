package paging_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

func TestEndlessListThatBringsNothingNewIsAnError(t *testing.T) {
	type scenario struct {
		rows            func(page int) []row
		keyset, keyless bool
		most            int64
	}
	same := func(int) []row { return pagingtest.New(100).Rows() }
	each(t, map[string]scenario{
		"empty pages":       {rows: func(int) []row { return nil }, most: 110},
		"the same page":     {rows: same, most: 110},
		"two pages in turn": {rows: func(page int) []row { return pagingtest.New(200).Rows()[(page+1)%2*100:][:100] }, most: 110},
		"items with no id":  {rows: func(int) []row { return []row{{}, {}} }, most: 110},
		"without keys":      {rows: func(page int) []row { return []row{{ID: 1, Status: strconv.Itoa(page)}} }, keyless: true, most: 110},
		"by keyset":         {rows: same, keyset: true, most: 1010},
	}, func(t *testing.T, c scenario) {
		l := pagingtest.New(0).List(nil)
		if c.keyless {
			l.Order, l.Key = paging.Unordered, nil
		}
		var requests atomic.Int64
		l.Fetch = func(_ context.Context, query url.Values, inspect func(http.Header, []byte) error) ([]row, error) {
			n := requests.Add(1)
			if n > c.most {
				return nil, fmt.Errorf("request %d is one too many", n)
			}
			page, _ := strconv.Atoi(query.Get("page"))
			page = max(page, 1)
			header := http.Header{"X-Next-Page": {strconv.Itoa(page + 1)}, "X-Per-Page": query["per_page"]}
			if c.keyset {
				header = http.Header{"Link": {fmt.Sprintf(`</?cursor=%d>; rel="next"`, n)}}
			}
			body, _ := json.Marshal(c.rows(page))
			return c.rows(page), inspect(header, body)
		}
		_, err := walk(t, l, nil)
		require.ErrorIs(t, err, errs.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, "brought nothing new")
	})
}

func TestManyPagesOfNewerItemsAreNoStall(t *testing.T) {
	t.Parallel()
	table := pagingtest.New(6)
	l := table.List(nil)
	l.Options.PerPage = 2
	requireWhole(t, table, l, func(ids []int64) bool {
		if len(ids) == 0 || ids[0] != 6 {
			return false
		}
		table.Add(500, row{})
		return true
	})
}
