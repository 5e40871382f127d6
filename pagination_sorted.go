package gitlabci

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// sortedPages serves a list in an order that GitLab ignores. It reads the whole list when
// the first page is asked for, and is good for one reading. Equal items keep GitLab's order.
func sortedPages[T any](whole *Pager[T], compare func(a, b T) int) paging.Fetch[T] {
	var (
		once sync.Once
		all  []T
		err  error
	)
	return func(ctx context.Context, query url.Values, inspect func(http.Header, []byte) error) ([]T, error) {
		once.Do(func() {
			all, err = whole.Collect(ctx)
			slices.SortStableFunc(all, compare)
		})
		if err != nil {
			return nil, err
		}
		// These come from the walker, which leaves the page out at the start.
		size, _ := strconv.Atoi(query.Get("per_page"))
		page, _ := strconv.Atoi(query.Get("page"))
		page = max(page, 1)
		header := http.Header{"X-Total": {strconv.Itoa(len(all))}}
		if page*size < len(all) {
			header.Set("X-Next-Page", strconv.Itoa(page+1))
		}
		return slices.Clone(all[min((page-1)*size, len(all)):min(page*size, len(all))]), inspect(header, nil)
	}
}
