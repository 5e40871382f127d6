package main

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"time"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

const (
	listSize = 5000
	latency  = 50 * time.Millisecond
)

// slowList serves listSize items on loopback, by offset or by keyset as asked.
type slowList struct {
	*httptest.Server
	requests atomic.Int64
}

func newSlowList(item func(int) string) *slowList {
	var pages [][]byte
	for newest := listSize; newest > 0; newest -= 100 {
		pages = append(pages, pageJSON(newest, item))
	}
	l := new(slowList)
	l.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		l.requests.Add(1)
		time.Sleep(latency)
		query, position := r.URL.Query(), "page"
		if query.Get("pagination") == "keyset" {
			position = "cursor"
		}
		page, _ := strconv.Atoi(query.Get(position))
		page = max(page, 1)
		if page < len(pages) {
			query.Set(position, strconv.Itoa(page+1))
			w.Header().Set("Link", fmt.Sprintf(`<%s%s?%s>; rel="next"`, l.URL, r.URL.EscapedPath(), query.Encode()))
		}
		if position == "page" {
			w.Header().Set("X-Page", strconv.Itoa(page))
			w.Header().Set("X-Total", strconv.Itoa(listSize))
			if page < len(pages) {
				w.Header().Set("X-Next-Page", strconv.Itoa(page+1))
			}
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(pages[page-1])
	}))
	return l
}

// walk times one pass over a list, pausing for work after every 100 items.
func walk[T any](items iter.Seq2[T, error], work time.Duration) func() float64 {
	return timed(1, time.Second, func() {
		n := 0
		for _, err := range items {
			check(err)
			if n++; n%100 == 0 {
				time.Sleep(work)
			}
		}
		expect("items", n, listSize)
	})
}

// scan starts the official iterator afresh on each pass.
func scan[T any](page func(official.PaginationOptionFunc) ([]T, *official.Response, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) { official.Scan2(page)(yield) }
}

func measureOffset() []row {
	list := newSlowList(pipelineSummaryJSON)
	defer list.Close()
	o, byDefault := clients(list.URL, nil)
	_, eight := clients(list.URL, nil, gitlabci.WithConcurrency(8))
	theirs := scan(func(p official.PaginationOptionFunc) ([]*official.PipelineInfo, *official.Response, error) {
		return o.Pipelines.ListProjectPipelines(project, &official.ListProjectPipelinesOptions{ListOptions: official.ListOptions{PerPage: 100}}, p)
	})
	var extra int64
	ours := func(c *gitlabci.Client) func() float64 {
		return func() float64 {
			list.requests.Store(0)
			defer func() { extra = max(extra, list.requests.Load()-listSize/100) }()
			return walk(c.Pipelines.List(project, nil).All(context.Background()), 0)()
		}
	}
	t := medians(3, walk(theirs, 0), ours(byDefault), ours(eight))
	return []row{
		faster("5,000 pipelines, 50 ms a request", "s", t[0], t[1], 3),
		faster("The same at concurrency 8", "s", t[0], t[2], 5.5),
		{"The same: requests beyond the 50 pages", "", strconv.FormatInt(extra, 10), "", "2 at most", extra <= 2},
	}
}

func measureKeyset() []row {
	list := newSlowList(jobJSON)
	defer list.Close()
	o, c := clients(list.URL, nil)
	theirs := scan(func(p official.PaginationOptionFunc) ([]*official.Job, *official.Response, error) {
		keyset := official.ListOptions{PerPage: 100, Pagination: "keyset", OrderBy: "id", Sort: "desc"}
		return o.Jobs.ListProjectJobs(project, &official.ListJobsOptions{ListOptions: keyset}, p)
	})
	t := medians(3, walk(theirs, latency), walk(c.Jobs.List(project, nil).All(context.Background()), latency))
	return []row{faster("5,000 jobs by keyset, 50 ms a request and 50 ms of work a page", "s", t[0], t[1], 1.8)}
}
