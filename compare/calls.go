package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"time"

	official "gitlab.com/gitlab-org/api/client-go/v3"
)

// canned is a transport that answers every request with the same JSON.
type canned []byte

func (c canned) RoundTrip(r *http.Request) (*http.Response, error) {
	return jsonResponse(r, c), nil
}

func jsonResponse(r *http.Request, body []byte) *http.Response {
	return &http.Response{
		StatusCode: http.StatusOK, Request: r, Header: http.Header{"Content-Type": {"application/json"}},
		Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)),
	}
}

// pageCalls returns, for each client, one whole call for a page of 100 jobs.
func pageCalls(job func(id int) string) (theirs, ours func(), size int) {
	page := pageJSON(5000, job)
	o, c := clients(site, canned(page))
	return func() {
			jobs, _, err := o.Jobs.ListProjectJobs(project, &official.ListJobsOptions{ListOptions: official.ListOptions{PerPage: 100}})
			check(err)
			expect("jobs", len(jobs), 100)
		}, func() {
			expect("jobs", len(must(c.Jobs.List(project, nil).Page(context.Background())).Items), 100)
		}, len(page)
}

func getCalls() (theirs, ours func()) {
	o, c := clients(site, canned(pipelineJSON(77)))
	return func() {
			p, _, err := o.Pipelines.GetPipeline(project, 77)
			check(err)
			expect("id", p.ID, 77)
		}, func() {
			expect("id", must(c.Pipelines.Get(context.Background(), project, 77)).ID, 77)
		}
}

// timed returns a measure of f in units, as the mean of n calls.
func timed(n int, unit time.Duration, f func()) func() float64 {
	return func() float64 {
		start := time.Now()
		for range n {
			f()
		}
		return float64(time.Since(start)) / float64(unit) / float64(n)
	}
}

func kilobytesAllocated(f func()) float64 {
	const calls = 200
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range calls {
		f()
	}
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc-before.TotalAlloc) / calls / 1000
}

func measurePage() []row {
	return append(pageRows("A page of 100 jobs", jobJSON), pageRows("A page of 100 jobs with nothing repeated", unrelatedJobJSON)...)
}

func pageRows(work string, job func(id int) string) []row {
	theirs, ours, size := pageCalls(job)
	t := medians(15, timed(100, time.Millisecond, theirs), timed(100, time.Millisecond, ours))
	a, b := kilobytesAllocated(theirs), kilobytesAllocated(ours)
	return []row{
		faster(fmt.Sprintf("%s (%d KB): time", work, size/1000), "ms", t[0], t[1]),
		{"The same: bytes allocated", fmt.Sprintf("%.0f KB", a), fmt.Sprintf("%.0f KB", b), ratio(a/b, "fewer", "more")},
	}
}

func measureGet() []row {
	theirs, ours := getCalls()
	t := medians(15, timed(10_000, time.Microsecond, theirs), timed(10_000, time.Microsecond, ours))
	return []row{faster("One `Get` of a pipeline", "µs", t[0], t[1])}
}
