// Package folders lists a whole tree from a server that may answer a recursive listing
// with only one level of it, as GitLab 18.9 does for artifacts.
//
// It presents the tree as one list of numbered pages, so the list walker needs to know
// nothing about it. That list begins with the server's own listing, unchanged. If that
// has only one level, the content of each folder follows, in the order in which the
// folders came. The tree must not change, so that a row always means the same entry.
package folders

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Tree says how to list a folder and everything below it.
type Tree[T any] struct {
	// Top is the folder, as the user wrote it.
	Top string
	// List returns all pages of the server's recursive listing of a folder.
	List func(ctx context.Context, folder string) ([]T, error)
	// Path returns an entry's full path, which ends in a slash for a folder.
	Path func(T) string
}

// Fetch requests the page that query names, and shows the reply to inspect.
type Fetch[T any] = func(ctx context.Context, query url.Values, inspect Inspect) ([]T, error)

// Inspect looks at a reply. For the pages of a tree, it is given no body.
type Inspect = func(header http.Header, body []byte) error

// Extend is given the function that fetches the server's recursive listing of Top. It
// returns one that fetches the whole tree, which is good for one reading.
func (t Tree[T]) Extend(fetchTop Fetch[T]) Fetch[T] {
	r := &reading[T]{Tree: t, fetchTop: fetchTop, turn: make(chan struct{}, 1), seen: map[string]bool{}}
	return r.fetch
}

type reading[T any] struct {
	Tree[T]
	fetchTop Fetch[T]
	turn     chan struct{} // lets one fetch run at a time

	// topIsAll is set once the server's listing is known to be the whole tree.
	topIsAll bool
	// rows is the start of the list. It is nil until the server's listing has run out.
	rows     []T
	unlisted []string // the folders whose content is not yet in rows
	seen     map[string]bool
	pageSize int // as the server has it
}

func (r *reading[T]) fetch(ctx context.Context, query url.Values, inspect Inspect) ([]T, error) {
	r.turn <- struct{}{}
	defer func() { <-r.turn }()
	page := max(number(query.Get("page")), 1)
	if r.rows == nil {
		var header http.Header
		entries, err := r.fetchTop(ctx, query, func(h http.Header, _ []byte) error { header = h.Clone(); return nil })
		if err != nil {
			return nil, err
		}
		r.topIsAll = r.topIsAll || slices.ContainsFunc(entries, r.isNested)
		hasNext := header.Get("X-Next-Page") != "" || strings.Contains(strings.Join(header.Values("Link"), ","), `rel="next"`)
		if !r.topIsAll && !hasNext {
			if err := r.goBelowTop(ctx, entries, page == 1); err != nil {
				return nil, err
			}
		}
		if r.rows == nil {
			if !r.topIsAll {
				header.Del("X-Total") // It may count only one level.
			}
			return entries, inspect(header, nil)
		}
		r.pageSize = cmp.Or(number(header.Get("X-Per-Page")), number(query.Get("per_page")))
	}
	return r.cutPage(ctx, page, min(r.pageSize, number(query.Get("per_page"))), inspect)
}

// goBelowTop is called on the last page of the server's listing. It starts rows, unless
// that listing is the whole tree.
func (r *reading[T]) goBelowTop(ctx context.Context, entries []T, isOnlyPage bool) (err error) {
	if !isOnlyPage {
		if entries, err = r.List(ctx, r.Top); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(entries, r.isNested) {
		r.add(r.Top, entries)
	}
	if len(r.unlisted) == 0 {
		r.topIsAll, r.rows = true, nil
	}
	return nil
}

// cutPage lists only as many folders as it takes to fill the page.
func (r *reading[T]) cutPage(ctx context.Context, page, size int, inspect Inspect) ([]T, error) {
	start, end := (page-1)*size, page*size
	for len(r.rows) < end && len(r.unlisted) > 0 {
		folder := r.unlisted[0]
		entries, err := r.List(ctx, folder)
		if err != nil {
			return nil, err
		}
		r.unlisted = r.unlisted[1:]
		r.add(folder, entries)
	}
	header := http.Header{"X-Per-Page": {strconv.Itoa(size)}}
	if len(r.rows) > end || len(r.unlisted) > 0 {
		header.Set("X-Next-Page", strconv.Itoa(page+1))
	}
	return slices.Clone(r.rows[min(start, len(r.rows)):min(end, len(r.rows))]), inspect(header, nil)
}

// add appends the entries of a folder that are new.
func (r *reading[T]) add(folder string, entries []T) {
	for _, entry := range entries {
		name := r.Path(entry)
		if r.seen[name] {
			continue
		}
		r.seen[name], r.rows = true, append(r.rows, entry)
		if strings.HasSuffix(name, "/") && depth(name) > depth(folder) {
			r.unlisted = append(r.unlisted, name)
		}
	}
}

// isNested reports whether an entry lies more than one level below the top.
func (r *reading[T]) isNested(entry T) bool { return depth(r.Path(entry)) > depth(r.Top)+1 }

// depth is the number of names in a path.
func depth(name string) int {
	return strings.Count(strings.TrimSuffix(path.Clean("/"+name), "/"), "/")
}

// number reads a count, and returns 0 for anything else.
func number(text string) int {
	n, _ := strconv.Atoi(text)
	return max(n, 0)
}
