package main

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

const (
	shortList, longList = 5000, 30_000
	maxCounted          = 10_000 // GitLab sends no totals for a longer list
	latency             = 50 * time.Millisecond
)

// slowList serves a list on loopback as GitLab does, by offset or by keyset as asked.
type slowList struct {
	*httptest.Server
	items    []string
	requests atomic.Int64
}

func newSlowList(size int, item func(int) string) *slowList {
	l := new(slowList)
	for id := size; id > 0; id-- {
		l.items = append(l.items, item(id))
	}
	l.Server = httptest.NewServer(l)
	return l
}

func (l *slowList) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.requests.Add(1)
	time.Sleep(latency)
	query, position := r.URL.Query(), "page"
	if query.Get("pagination") == "keyset" {
		position = "cursor"
	}
	page, _ := strconv.Atoi(query.Get(position))
	page, size := max(page, 1), must(strconv.Atoi(query.Get("per_page")))
	next := ""
	if page*size < len(l.items) {
		next = strconv.Itoa(page + 1)
		query.Set(position, next)
		w.Header().Set("Link", fmt.Sprintf(`<%s%s?%s>; rel="next"`, l.URL, r.URL.EscapedPath(), query.Encode()))
	}
	if position == "page" {
		w.Header().Set("X-Page", strconv.Itoa(page))
		w.Header().Set("X-Per-Page", strconv.Itoa(size))
		w.Header().Set("X-Next-Page", next)
		if len(l.items) <= maxCounted {
			w.Header().Set("X-Total", strconv.Itoa(len(l.items)))
		}
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, "["+strings.Join(l.items[min((page-1)*size, len(l.items)):min(page*size, len(l.items))], ",")+"]")
}

// counting wraps a measure, and keeps the most requests that it took.
func (l *slowList) counting(most *int64, measure func() float64) func() float64 {
	return func() float64 {
		l.requests.Store(0)
		defer func() { *most = max(*most, l.requests.Load()) }()
		return measure()
	}
}

// walk times one pass over a list, pausing for work after every 100 items.
func walk[T any](items iter.Seq2[T, error], size int, work time.Duration) func() float64 {
	return timed(1, time.Second, func() {
		n := 0
		for _, err := range items {
			check(err)
			if n++; n%100 == 0 {
				time.Sleep(work)
			}
		}
		expect("items", n, size)
	})
}

// scan starts the official iterator afresh on each pass.
func scan[T any](page func(official.PaginationOptionFunc) ([]T, *official.Response, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) { official.Scan2(page)(yield) }
}

func measureOffset() []row { return pipelineRows("5,000 pipelines with totals", shortList) }

func measureUncounted() []row { return pipelineRows("30,000 pipelines without totals", longList) }

func pipelineRows(work string, size int) []row {
	list := newSlowList(size, pipelineSummaryJSON)
	defer list.Close()
	o, byDefault := clients(list.URL, nil)
	_, eight := clients(list.URL, nil, gitlabci.WithConcurrency(8))
	theirs := scan(func(p official.PaginationOptionFunc) ([]*official.PipelineInfo, *official.Response, error) {
		return o.Pipelines.ListProjectPipelines(project, &official.ListProjectPipelinesOptions{ListOptions: official.ListOptions{PerPage: 100}}, p)
	})
	ours := func(c *gitlabci.Client) func() float64 {
		return walk(c.Pipelines.List(project, nil).All(context.Background()), size, 0)
	}
	var a, b int64
	t := medians(3, list.counting(&a, walk(theirs, size, 0)), list.counting(&b, ours(byDefault)), ours(eight))
	return []row{
		faster(work+", 50 ms a request", "s", t[0], t[1]),
		{"The same: requests", strconv.FormatInt(a, 10), strconv.FormatInt(b, 10), percentMore(a, b)},
		faster("The same at concurrency 8: time", "s", t[0], t[2]),
	}
}

func measureKeyset() []row {
	list := newSlowList(shortList, jobJSON)
	defer list.Close()
	o, c := clients(list.URL, nil)
	theirs := scan(func(p official.PaginationOptionFunc) ([]*official.Job, *official.Response, error) {
		keyset := official.ListOptions{PerPage: 100, Pagination: "keyset", OrderBy: "id", Sort: "desc"}
		return o.Jobs.ListProjectJobs(project, &official.ListJobsOptions{ListOptions: keyset}, p)
	})
	t := medians(3, walk(theirs, shortList, latency), walk(c.Jobs.List(project, nil).All(context.Background()), shortList, latency))
	return []row{faster("5,000 jobs by keyset, 50 ms a request and 50 ms of work a page", "s", t[0], t[1])}
}
