package main

import (
	"context"
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"time"
)

const shortWalk, longWalk = 100_000, 1_000_000

// endlessJobs is a transport with that many jobs. Each page is one template with
// other ids, so that making it costs next to nothing.
type endlessJobs struct {
	count    int
	template []string
}

func (e endlessJobs) RoundTrip(r *http.Request) (*http.Response, error) {
	newest, err := strconv.Atoi(r.URL.Query().Get("cursor"))
	if err != nil {
		newest = e.count
	}
	resp := jsonResponse(r, pageJSON(newest, func(id int) string { return `{"id":` + strconv.Itoa(id) + e.template[id%100] }))
	if newest > 100 {
		resp.Header.Set("Link", fmt.Sprintf(`<%s?cursor=%d>; rel="next"`, site, newest-100))
	}
	return resp, nil
}

// walkJobs returns the seconds taken, and the most megabytes that were live. After
// every shortWalk jobs it calls interlude, whose time does not count.
func walkJobs(count int, interlude func()) (seconds, live float64) {
	jobs := endlessJobs{count: count}
	for id := 100; id < 200; id++ {
		jobs.template = append(jobs.template, jobJSON(id)[len(`{"id":100`):])
	}
	_, c := clients(site, jobs)
	var paused float64
	seconds = timed(1, time.Second, func() {
		n := 0
		for _, err := range c.Jobs.List(project, nil).All(context.Background()) {
			check(err)
			if n++; n%10_000 == 0 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				live = max(live, float64(stats.HeapAlloc)/1e6)
			}
			if n%shortWalk == 0 {
				paused += timed(1, time.Second, interlude)()
			}
		}
		expect("jobs", n, count)
	})()
	return seconds - paused, live
}

// measureScale times ten short walks in turns with the long one, since a machine's
// speed drifts in the minute that they take. They run in other processes: on top of
// the long walk's heap they would collect garbage less often, and look faster.
func measureScale() []row {
	_, smallLive := walkJobs(shortWalk, func() {})
	var smallTime float64
	largeTime, largeLive := walkJobs(longWalk, func() {
		seconds, _ := inChild("walk", site)
		smallTime += seconds / (longWalk / shortWalk)
	})
	return []row{
		{
			"100,000 jobs, then 1,000,000: time", "", fmt.Sprintf("%.2f s, %.1f s", smallTime, largeTime),
			fmt.Sprintf("%.1f× as long", largeTime/smallTime),
		},
		{
			"The same: most live heap", "", fmt.Sprintf("%.1f MB, %.1f MB", smallLive, largeLive),
			fmt.Sprintf("%.1f× as much", largeLive/smallLive),
		},
	}
}
