package gitlabci_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func describe(e gitlabci.Event) string {
	switch {
	case e.Err != nil:
		return fmt.Sprintf("%d unreadable", e.Pipeline.ID)
	case e.Job != nil:
		return fmt.Sprintf("%d/%s %s>%s", e.Pipeline.ID, e.Job.Name, e.Previous, e.Job.Status)
	}
	return fmt.Sprintf("%d %s>%s", e.Pipeline.ID, e.Previous, e.Pipeline.Status)
}

func TestWatchWithOnlyAJobToken(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const s = time.Second
		server := newServer(t)
		closed := server.AddProject("group/closed", gitlabcitest.Job{Name: "sign"})
		server.AddProject(string(app), jobs{
			{Name: "child", Stage: "build", Child: jobs{{Name: "pack", Duration: 15 * s}}},
			{Name: "unit", Duration: 30 * s, Fail: true}, {Name: "closed", Downstream: closed},
			{Name: "ship", Stage: "deploy"},
		}...)
		server.AddPipeline(app, gitlabcitest.Pipeline{Jobs: jobs{{Name: "watcher", Duration: time.Hour}}})
		id := start(t, server.Client())

		var events []string
		for event, err := range server.Client(gitlabci.WithJobToken(server.JobToken(5001))).Pipelines.Watch(t.Context(), app, id, &gitlabci.WaitOptions{Interval: 10 * s}) {
			require.NoError(t, err)
			events = append(events, describe(event))
		}
		assert.Equal(t, []string{
			"1002 >running", "1002/child >running", "1002/unit >created", "1002/closed >created", "1002/ship >created", "1003 >running", "1003/pack >running",
			"1002/unit created>running", "1003/pack running>success", "1004 unreadable", "1003 running>success",
			"1002/child running>success", "1002/closed created>success",
			"1002/unit running>failed", "1002/ship created>skipped", "1002 running>failed",
		}, events)

		polls := map[string]int{}
		for _, r := range received(server, "GET", "/projects/:id/pipelines/:pipeline_id") {
			polls[r.Path[len(r.Path)-4:]]++
		}
		assert.Equal(t, map[string]int{"1002": 6, "1003": 3, "1004": 1}, polls)
	})
}

func TestWatchEndsOnBreakOrError(t *testing.T) {
	bubble(t, func(t *testing.T) {
		top := play(statuses(7, "running").steps[0], statuses(7, "running").steps[0], answer(404, ""))
		watch := clientOn(t, routed{"/pipelines/7": top}).Pipelines.Watch(t.Context(), app, 7, nil)
		for _, err := range watch {
			require.NoError(t, err)
			break
		}
		assert.Len(t, top.sent(), 1)

		var errs []error
		for _, err := range watch {
			errs = append(errs, err)
		}
		require.Len(t, errs, 2)
		assert.ErrorIs(t, errs[1], gitlabci.ErrNotFound)
	})
}

// watch describes each event of a whole watch.
func watch(x ctx, c client, pipelineID int64, opts *gitlabci.WaitOptions) (events []string, _ error) {
	for event, err := range c.Pipelines.Watch(x, app, pipelineID, opts) {
		if err != nil {
			return nil, err
		}
		events = append(events, describe(event))
	}
	return events, nil
}

var everyMinute = &gitlabci.WaitOptions{Interval: time.Minute}

func TestWatchReportsAttemptsThatWereReplaced(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", FailTimes: 4, Retries: 2, Duration: 25 * time.Second})
		client := server.Client()
		start(t, client)
		time.Sleep(26 * time.Second)
		time.AfterFunc(55*time.Second, func() { must(client.Jobs.Retry(t.Context(), app, 5003, nil)) })
		assert.Equal(t, []string{
			"1001 >running", "1001/unit >running",
			"1001/unit running>failed", "1001/unit >failed", "1001/unit >running",
			"1001/unit running>failed", "1001 running>failed",
		}, must(watch(t.Context(), client, 1001, everyMinute)))
	})
}

func TestWatchFollowsAChildThatIsRetried(t *testing.T) {
	each(t, map[string]bool{"waited for": false, "detached": true}, func(t *testing.T, detached bool) {
		server := newServer(t)
		server.AddProject(string(app), jobs{
			{Name: "slow", Duration: 10 * time.Minute},
			{Name: "child", Detached: detached, Child: jobs{{Name: "e2e", FailTimes: 1, Duration: 90 * time.Second}}},
		}...)
		start(t, server.Client())
		time.AfterFunc(5*time.Minute+time.Second, func() { must(server.Client().Pipelines.Retry(t.Context(), app, 1002)) })
		events := slices.DeleteFunc(must(watch(t.Context(), server.Client(), 1001, everyMinute)), func(e string) bool { return !strings.HasPrefix(e, "1002") })
		assert.Equal(t, []string{
			"1002 >running", "1002/e2e >running", "1002/e2e running>failed", "1002 running>failed",
			"1002 failed>running", "1002/e2e >running", "1002/e2e running>success", "1002 running>success",
		}, events)
	})
}

func TestWatchKeepsAChildThroughAnOutage(t *testing.T) {
	each(t, map[string]time.Duration{"1002 running>success": 3 * time.Minute, "1002 unreadable": time.Hour}, func(t *testing.T, until time.Duration) {
		server := newServer(t)
		server.AddProject(string(app), jobs{{Name: "slow", Duration: 10 * time.Minute}, {Name: "child", Child: jobs{{Name: "e2e", Duration: 5 * time.Minute}}}}...)
		start(t, server.Client())
		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			down := strings.Contains(r.Path, "/1002") && time.Since(bubbleStart) > 0 && time.Since(bubbleStart) < until
			return map[bool]gitlabcitest.Fault{true: {Status: 503}}[down]
		})
		events := must(watch(t.Context(), server.Client(), 1001, everyMinute))
		assert.Equal(t, until < time.Hour, slices.Contains(events, "1002 running>success"), events)
		assert.Equal(t, until == time.Hour, slices.Contains(events, "1002 unreadable"), events)
	})
}

func TestWatchEndsAfterTheChildrenHaveHeardOfACancel(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t, gitlabcitest.WithLag(5*time.Second))
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", Child: jobs{{Name: "e2e", Duration: time.Hour}}})
		start(t, server.Client())
		time.AfterFunc(time.Minute, func() { must(server.Client().Pipelines.Cancel(t.Context(), app, 1001)) })
		events := must(watch(t.Context(), server.Client(), 1001, &gitlabci.WaitOptions{Interval: time.Second}))
		assert.Equal(t, []string{"1002/e2e running>canceled", "1002 running>canceled", "1001 running>canceled"}, events[len(events)-3:])
	})
}

func TestWatchSpeedsUpAfterAChange(t *testing.T) {
	bubble(t, func(t *testing.T) {
		top, bridges := turns(70*time.Second, pipelineIn("running"), pipelineIn("success")), play(ok("[]"))
		listed := turns(55*time.Second, jobsIn("pending").RoundTrip, turns(70*time.Second, jobsIn("running").RoundTrip, jobsIn("success").RoundTrip).RoundTrip)
		must(watch(t.Context(), clientOn(t, routed{"/pipelines/7": top, "/jobs": listed, "/bridges": bridges}), 7, nil))
		assert.Equal(t, []time.Duration{10 * time.Second, time.Second, 1500 * time.Millisecond}, top.pauses()[9:12])
		assert.Len(t, bridges.sent(), 1, "a pipeline with no trigger jobs gets none later")
	})
}

// watchCost is the requests of a default Watch on a pipeline of three stages that
// takes 3 steps of time, with its jobs spread over it and its children.
func watchCost(t *testing.T, jobCount, children int, step time.Duration) (requests int) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		spread := func(n int) (list jobs) {
			for i := range n {
				list = append(list, gitlabcitest.Job{Name: fmt.Sprint(i), Stage: fmt.Sprint(3 * i / n), Duration: step - step*time.Duration(i%(n/3))/time.Duration(n/3)})
			}
			return list
		}
		top := spread(jobCount)
		for i := range children {
			top = append(top, gitlabcitest.Job{Name: fmt.Sprint("child", i), Stage: "2", Needs: []string{}, Child: spread(3)})
		}
		server := newServer(t)
		server.AddProject(string(app), top...)
		start(t, server.Client())
		must(watch(t.Context(), server.Client(), 1001, &gitlabci.WaitOptions{FailIfBlocked: true}))
		requests = len(server.Requests()) - 1
	})
	return requests
}

func TestWatchKeepsToItsBudget(t *testing.T) {
	t.Parallel()
	assert.Less(t, watchCost(t, 3, 20, 10*time.Minute), 2*30*60)
}

var measureWatch = flag.Bool("watch.cost", false, "count the requests of long watches")

// This measures, as a benchmark does, but synctest runs only inside a test.
func TestWatchCost(t *testing.T) {
	if !*measureWatch {
		t.Skip("-watch.cost runs it")
	}
	t.Parallel()
	for _, size := range [][2]int{{3, 0}, {300, 5}, {300, 100}} {
		requests := watchCost(t, size[0], size[1], 10*time.Minute)
		t.Logf("%d jobs and %d children for 30 minutes: %d requests", size[0], size[1], requests)
		assert.Less(t, requests, 2*30*60)
	}
}
