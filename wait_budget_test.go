package gitlabci_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// throttled is a GitLab on which everything runs until end, under a quota. It is much
// cheaper than gitlabcitest, which matters for thousands of waits.
type throttled struct {
	limit    int // 0 for none
	period   time.Duration
	children int
	end      time.Time

	mu            sync.Mutex
	used, refused map[int]int // by period
	arrivals      []time.Time
}

func newThrottled(limit int, period, runs time.Duration) *throttled {
	return &throttled{limit: limit, period: period, end: time.Now().Add(runs), used: map[int]int{}, refused: map[int]int{}}
}

func (g *throttled) RoundTrip(r *http.Request) (*http.Response, error) {
	g.mu.Lock()
	period := int(time.Since(bubbleStart) / g.period)
	g.used[period]++
	left := g.limit - g.used[period]
	if g.arrivals = append(g.arrivals, time.Now()); g.limit > 0 && left < 0 {
		g.refused[period]++
	}
	g.mu.Unlock()
	time.Sleep(30 * time.Millisecond)
	if g.limit == 0 {
		return ok(g.body(r))(r)
	}
	header := []string{
		"RateLimit-Limit", fmt.Sprint(int(float64(g.limit) / g.period.Minutes())), "RateLimit-Remaining", fmt.Sprint(max(left, 0)),
		"RateLimit-Reset", fmt.Sprint(bubbleStart.Add(time.Duration(period+1) * g.period).Unix()),
	}
	if left < 0 {
		return answer(429, "Retry later", header...)(r)
	}
	return ok(g.body(r), header...)(r)
}

func (g *throttled) body(r *http.Request) string {
	ended, path := !time.Now().Before(g.end), r.URL.Path
	status := map[bool]string{false: "running", true: "success"}[ended]
	switch {
	case strings.HasSuffix(path, "/1/bridges"):
		return "[" + strings.Join(mapped(countdown(int64(g.children)+1, 2), func(n int64) string {
			return fmt.Sprintf(`{"id":%d,"status":%q,"downstream_pipeline":{"id":%[1]d,"status":%[2]q}}`, n, status)
		}), ",") + "]"
	case strings.HasSuffix(path, "/jobs"), strings.HasSuffix(path, "/pipelines") && ended:
		return fmt.Sprintf(`[{"id":9000,"status":%q}]`, status)
	case strings.HasSuffix(path, "/trace"):
		return ""
	case strings.HasSuffix(path, "s"):
		return "[]"
	}
	return fmt.Sprintf(`{"id":7,"status":%q}`, status)
}

var (
	waitForPipeline = func(x ctx, c client) error { return errOf(c.Pipelines.Wait(x, app, 7, nil)) }
	watchPipeline   = func(x ctx, c client) error { return errOf(watch(x, c, 1, nil)) }
)

// together runs n waits, each on a copy of the client, and returns when the last has ended.
func together(t *testing.T, c client, n int, wait func(ctx, client) error) {
	t.Helper()
	var waits sync.WaitGroup
	for range n {
		waits.Go(func() { assert.NoError(t, wait(t.Context(), must(c.With()))) })
	}
	waits.Wait()
}

func TestManyWaitsKeepWithinTheQuota(t *testing.T) {
	const m = time.Minute
	type load struct {
		waits   int
		wait    func(ctx, client) error
		noticed time.Duration
	}
	each(t, map[string]load{
		"Wait":      {3000, waitForPipeline, 5 * m},
		"Watch":     {300, watchPipeline, 2 * m},
		"FollowLog": {300, func(x ctx, c client) error { return errOf(readAll(c.Jobs.FollowLog(x, app, 9, nil))) }, 2 * m},
		"Jobs.Wait": {1000, func(x ctx, c client) error {
			return errOf(c.Jobs.Wait(x, app, 9, &gitlabci.WaitOptions{Interval: time.Second}))
		}, 3 * m},
		"FindByCommit": {1000, func(x ctx, c client) error { return errOf(c.Pipelines.FindByCommit(x, app, pushed, nil)) }, 3 * m},
	}, func(t *testing.T, c load) {
		server := newThrottled(2000, m, 4*m)
		client := clientOn(t, server)
		var slowest time.Duration
		var calling sync.WaitGroup
		calling.Go(func() {
			for range 40 {
				began := time.Now()
				assert.NoError(t, errOf(client.Jobs.Cancel(t.Context(), app, 9, nil)))
				slowest = max(slowest, time.Since(began))
				time.Sleep(5 * time.Second)
			}
			began := time.Now()
			assert.NoError(t, client.Pipelines.CancelTree(t.Context(), app, 7))
			slowest = max(slowest, time.Since(began))
		})
		together(t, client, c.waits, c.wait)
		noticed, most := time.Since(server.end), slices.Max(slices.Collect(maps.Values(server.used)))
		calling.Wait()
		t.Logf("%d waits: at most %d requests a minute, %d refused; the slowest ordinary call took %v; the last noticed after %v", c.waits, most, len(server.refused), slowest, noticed)
		assert.Empty(t, server.refused)
		assert.Less(t, most, 1100)
		assert.Less(t, slowest, time.Second)
		assert.Less(t, noticed, c.noticed)
	})
}

func TestWaitsThatAreNotHeldBack(t *testing.T) {
	type load struct{ limit, waits, children int }
	each(t, map[string]load{"no limit": {0, 300, 0}, "one alone": {130, 1, 40}}, func(t *testing.T, c load) {
		server := newThrottled(c.limit, time.Minute, 70*time.Second)
		server.children = c.children
		client := clientOn(t, server)
		x, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if c.waits == 1 { // Those that are over do not count.
			require.Error(t, errOf(readAll(client.Jobs.FollowLog(x, app, 9, nil))))
			require.Error(t, errOf(client.Jobs.FollowLog(x, app, 9, nil)))
			require.Error(t, waitForPipeline(x, client))
		}
		together(t, client, c.waits, watchPipeline)
		assert.Less(t, time.Since(server.end), 12*time.Second)
	})
}

func TestALongPeriodAllowsAQuickStart(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newThrottled(7200, time.Hour, time.Hour)
		server.children = 40
		client := clientOn(t, server)
		together(t, client, 2, func(x ctx, c *gitlabci.Client) error {
			for _, err := range c.Pipelines.Watch(x, app, 1, nil) {
				assert.Less(t, time.Since(bubbleStart), 3*time.Second)
				return err
			}
			return nil
		})
	})
}

func TestWaitsYieldToOtherProgramsOfTheUser(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newThrottled(2000, time.Minute, 3*time.Minute)
		var other sync.WaitGroup
		other.Go(func() {
			for client := clientOn(t, server); time.Now().Before(server.end); time.Sleep(15 * time.Millisecond) { // two thirds of the quota
				must(client.Jobs.Get(t.Context(), app, 9))
			}
		})
		together(t, clientOn(t, server), 300, waitForPipeline)
		other.Wait()
		assert.Empty(t, server.refused)
	})
}

func TestWokenWatchesKeepToTheirPace(t *testing.T) {
	type load struct{ limit, watches, most int }
	each(t, map[string]load{"one": {0, 1, 120}, "twenty": {2000, 20, 1000}}, func(t *testing.T, c load) {
		server := newThrottled(c.limit, time.Minute, 3*time.Minute)
		together(t, clientOn(t, server), c.watches, func(x ctx, c client) error {
			x, stop := context.WithCancel(x)
			defer stop()
			wake := make(chan struct{}, 1)
			go func() {
				for tick := time.Tick(300 * time.Millisecond); x.Err() == nil; {
					select {
					case <-x.Done():
					case <-tick:
						select {
						case wake <- struct{}{}:
						default:
						}
					}
				}
			}()
			return errOf(watch(x, c, 1, &gitlabci.WaitOptions{Interval: time.Minute, Wake: wake}))
		})
		assert.Less(t, slices.Max(slices.Collect(maps.Values(server.used))), c.most)
		assert.Less(t, time.Since(server.end), 10*time.Second)
	})
}

func TestCallsLeaveAHoldSpreadOut(t *testing.T) {
	each(t, map[string]int{"held back": 1000, "refused": 999}, func(t *testing.T, before int) {
		server := newThrottled(1000, time.Minute, 0)
		server.used[0] = before - 1
		client := clientOn(t, server)
		must(client.Jobs.Get(t.Context(), app, 9))
		together(t, client, 500, func(x ctx, c *gitlabci.Client) error { return errOf(c.Jobs.Get(x, app, 9)) })
		left := server.arrivals[server.used[0]-before+1:]
		require.Greater(t, len(left), 498)
		for i := range left[100:] {
			require.Greater(t, left[i+100].Sub(left[i]), 100*time.Millisecond)
		}
		assert.Less(t, time.Since(bubbleStart), 70*time.Second)
	})
}

func TestWatchOfAVastTreeNoticesTheEnd(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newThrottled(0, time.Minute, 2*time.Minute)
		server.children = 500
		events := must(watch(t.Context(), clientOn(t, server, gitlabci.WithConcurrency(100)), 1, nil))
		assert.Len(t, events, 2*(2+3*500))
		assert.Less(t, time.Since(server.end), 15*time.Second)
		assert.Less(t, len(server.arrivals), 1503+1003+20, "it reads the tree twice, and in between only the top's status")
	})
}

func TestCallsThatOneRouteRefusedLeaveSpreadOut(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var mu sync.Mutex
		began, slots := time.Now(), map[time.Duration]int{}
		c := clientOn(t, play(func(r *http.Request) (*http.Response, error) {
			if time.Since(began) < 30*time.Second {
				return answer(429, `{"message":{"error":"This endpoint has been requested too many times. Try again later."}}`, "Retry-After", "30")(r)
			}
			mu.Lock()
			defer mu.Unlock()
			slots[time.Since(began).Truncate(100*time.Millisecond)]++
			return ok(`{"id":1}`)(r)
		}))
		var wg sync.WaitGroup
		for range 500 {
			wg.Go(func() { _, _ = c.Pipelines.Get(t.Context(), "1", 1) })
		}
		wg.Wait()
		for at, n := range slots {
			assert.LessOrEqual(t, n, 100, "at %v", at)
		}
	})
}

func TestADeadlineNamesAWaitThatNeverGotItsTurn(t *testing.T) {
	bubble(t, func(t *testing.T) {
		x, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		together(t, clientOn(t, newThrottled(2000, time.Minute, time.Hour)), 100, func(_ ctx, c *gitlabci.Client) error {
			var waits sync.WaitGroup
			waits.Go(func() { assert.ErrorContains(t, waitForPipeline(x, c), "waiting for pipeline 7") })
			waits.Go(func() { assert.ErrorContains(t, watchPipeline(x, c), "waiting for pipeline 1") })
			waits.Go(func() { assert.ErrorContains(t, errOf(c.Jobs.Wait(x, app, 9, nil)), "waiting for job 9") })
			waits.Wait()
			return nil
		})
	})
}

func TestWaitsGoOnAfterTheyHaveSpentASmallQuota(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newThrottled(100, time.Minute, 3*time.Minute)
		together(t, clientOn(t, server), 120, waitForPipeline)
		assert.InDelta(t, 45, server.used[1], 10)
		assert.Zero(t, server.refused[1])
	})
}

func TestWatchOfAVastTreeDoesNotRereadItWhileInDoubt(t *testing.T) {
	type doubt struct {
		suffix, body string
		most         int
	}
	each(t, map[string]doubt{
		"the top only seems to have ended": {"/pipelines/1", `{"id":1,"status":"failed"}`, 900},
		"one child has yet to catch up":    {"/pipelines/2/jobs", `[{"id":9000,"status":"running"}]`, 1300},
	}, func(t *testing.T, c doubt) {
		server := newThrottled(0, time.Minute, 100*time.Second)
		if server.children = 150; strings.HasSuffix(c.suffix, "/jobs") {
			server.end = time.Now().Add(time.Second)
		}
		must(watch(t.Context(), clientOn(t, play(func(r *http.Request) (*http.Response, error) {
			if strings.HasSuffix(r.URL.Path, c.suffix) && time.Since(bubbleStart) < 100*time.Second {
				return ok(c.body)(r)
			}
			return server.RoundTrip(r)
		})), 1, nil))
		assert.Less(t, len(server.arrivals), c.most)
	})
}

func TestWaitForInAVastPipelineKeepsToItsPace(t *testing.T) {
	bubble(t, func(t *testing.T) {
		listed := play(func(r *http.Request) (*http.Response, error) { // The job is on page 50.
			if page := must(strconv.Atoi(cmp.Or(r.URL.Query().Get("page"), "1"))); page < 50 {
				return ok(itemsJSON(int64(100-page)), nextPage(page+1)...)(r)
			}
			return jobsIn("running").RoundTrip(r)
		})
		x, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		job := &gitlabci.Job{ID: 9, Name: "unit", Pipeline: &gitlabci.PipelineSummary{ID: 7, ProjectID: 42}}
		require.ErrorContains(t, errOf(listed.client(t).Jobs.WaitFor(x, job, nil)), `whose last status was "running"`)
		assert.Less(t, len(listed.sent()), 2*10*60)
	})
}
