package gitlabci_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestFailFast(t *testing.T) {
	const m = time.Minute
	slow, fails := gitlabcitest.Job{Name: "slow", Duration: 30 * m}, gitlabcitest.Job{Name: "unit", Duration: 5 * m, Fail: true}
	type scenario struct {
		jobs   jobs
		blamed []string // nil if the pipeline passes
		took   time.Duration
	}
	scenes := map[string]scenario{
		"a job":                    {jobs{slow, fails}, []string{"unit"}, 5 * m},
		"deep in the tree":         {jobs{{Name: "child", Child: jobs{slow, {Name: "deeper", Child: jobs{slow, fails}}}}}, []string{"unit"}, 5 * m},
		"and its trigger job":      {jobs{slow, {Name: "child", Child: jobs{fails}}}, []string{"unit"}, 5 * m},
		"the whole pipeline first": {jobs{{Name: "child", Child: jobs{{Name: "unit", Fail: true}}}}, []string{"unit"}, 0},
		"beside a manual job":      {jobs{{Name: "gate", Manual: true}, {Name: "unit", Fail: true}}, []string{"unit"}, 0},
		"a broken child":           {jobs{slow, {Name: "child", BrokenConfig: true, Child: jobs{slow}}}, []string{"child"}, 0},
		"a project we cannot read": {jobs{slow, {Name: "secret", Downstream: "group/secret"}}, []string{"secret"}, 5 * m},
		"a job that may fail":      {jobs{slow, {Name: "unit", Fail: true, AllowFailure: true}}, nil, 30 * m},
		"its trigger job may":      {jobs{slow, {Name: "child", AllowFailure: true, Child: jobs{fails}}}, nil, 30 * m},
		"nothing waits for it":     {jobs{slow, {Name: "child", Detached: true, Child: jobs{fails}}}, nil, 30 * m},
		"retry: replaces it":       {jobs{slow, {Name: "unit", Duration: m, FailTimes: 2, Retries: 2}}, nil, 30 * m},
	}
	t.Parallel()
	for name, wait := range map[string]func(ctx, client, gitlabci.WaitOptions) error{
		"Wait": func(x ctx, c client, opts gitlabci.WaitOptions) error {
			return errOf(c.Pipelines.Wait(x, app, 1001, &opts))
		},
		"Watch": func(x ctx, c client, opts gitlabci.WaitOptions) error { return errOf(watch(x, c, 1001, &opts)) },
		"WaitForMergeRequest": func(x ctx, c client, opts gitlabci.WaitOptions) error {
			return errOf(c.Pipelines.WaitForMergeRequest(x, app, 1, &gitlabci.MergeRequestWaitOptions{WaitOptions: opts}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, scenes, func(t *testing.T, c scenario) {
				server := newServer(t)
				server.Hide(server.AddProject("group/secret", fails))
				server.AddMergeRequest(server.AddProject(string(app), c.jobs...), gitlabcitest.MergeRequest{Branch: "fix"})
				server.Push(app, "fix")
				err := wait(t.Context(), server.Client(), gitlabci.WaitOptions{FailFast: true})
				assert.InDelta(t, c.took.Seconds()+15, time.Since(bubbleStart).Seconds(), 15)
				if c.blamed == nil {
					require.NoError(t, err)
					assert.True(t, name == "Watch" || len(server.Requests()) < 700, "%d requests", len(server.Requests()))
					return
				}
				failed, ok := errors.AsType[*gitlabci.FailedError](err)
				require.True(t, ok, err)
				assert.Equal(t, c.blamed, mapped(failed.Jobs, func(j *gitlabci.Job) string { return j.Name }))
				assert.EqualError(t, err, fmt.Sprintf("gitlabci: the pipeline fails because of %q (job %d)", c.blamed[0], failed.Jobs[0].ID))
			})
		})
	}
}

func TestFailFastConfirmsAFailure(t *testing.T) {
	each(t, map[string]time.Duration{"at its own pace": 0, "with an interval": time.Second}, func(t *testing.T, interval time.Duration) {
		replaced := turns(3*time.Second, jobsIn("failed").RoundTrip, ok(`[{"id":10,"name":"unit","status":"running"}]`))
		client := clientOn(t, routed{"/pipelines/7": turns(time.Minute, pipelineIn("running"), pipelineIn("success")), "/jobs": replaced})
		assert.NoError(t, errOf(client.Pipelines.Wait(t.Context(), app, 7, &gitlabci.WaitOptions{FailFast: true, Interval: interval})))
	})
}

func TestFailFastOnAFailureOfNoJob(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, err := clientOn(t, routed{"/pipelines/7": statuses(7, "failed")}).Pipelines.Wait(t.Context(), app, 7, &gitlabci.WaitOptions{FailFast: true})
		assert.Equal(t, &gitlabci.FailedError{}, err)
	})
}

func TestFailFastSparesATriggerJobWhosePipelineRunsAgain(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, routed{
			"/pipelines/7": turns(time.Minute, pipelineIn("running"), pipelineIn("success")), "/8/jobs": jobsIn("running"),
			"/7/bridges": play(ok(`[{"id":2,"status":"failed","downstream_pipeline":{"id":8,"status":"running"}}]`)),
		})
		assert.NoError(t, errOf(client.Pipelines.Wait(t.Context(), app, 7, &gitlabci.WaitOptions{FailFast: true})))
	})
}

func TestFailFastAfterAWakeDoesNotWaitForTheInterval(t *testing.T) {
	each(t, map[string]bool{"Wait": false, "Watch": true}, func(t *testing.T, watches bool) {
		m, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch route {
			case "GET /pipelines/1":
				return 200, `{"id":1,"status":"running"}`
			case "GET /pipelines/1/jobs":
				if at >= 3*time.Second {
					return 200, `[{"id":2,"name":"b","status":"running"},{"id":1,"name":"a","status":"failed"}]`
				}
				return 200, `[{"id":2,"name":"b","status":"running"},{"id":1,"name":"a","status":"running"}]`
			}
			return 200, `[]`
		})
		wake := make(chan struct{}, 1)
		time.AfterFunc(4*time.Second, func() { wake <- struct{}{} })
		opts := &gitlabci.WaitOptions{FailFast: true, Interval: time.Minute, Wake: wake}
		var err error
		if watches {
			_, err = watch(ctx, c, 1, opts)
		} else {
			_, err = c.Pipelines.Wait(ctx, "1", 1, opts)
		}
		require.ErrorAs(t, err, new(*gitlabci.FailedError))
		assert.Less(t, time.Since(m.began), 35*time.Second)
	})
}

func TestWatchConfirmsNoFailureThatItCouldNotReadAgain(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			s := "running"
			if at > time.Minute {
				s = "success"
			}
			switch route {
			case "GET /pipelines/1":
				return 200, `{"id":1,"status":"` + s + `"}`
			case "GET /pipelines/2":
				return 200, `{"id":2,"status":"` + s + `"}`
			case "GET /pipelines/1/bridges":
				return 200, `[{"id":1,"name":"t","status":"` + s + `","downstream_pipeline":{"id":2,"project_id":1,"status":"` + s + `"}}]`
			case "GET /pipelines/2/jobs":
				if at == 0 {
					return 200, `[{"id":5,"name":"flaky","status":"failed"}]`
				} else if at < 30*time.Second {
					return 503, `{}`
				}
				return 200, `[{"id":6,"name":"flaky","status":"` + s + `"}]`
			}
			return 200, `[]`
		})
		assert.NoError(t, errOf(watch(ctx, c, 1, &gitlabci.WaitOptions{FailFast: true})))
	})
}

func TestFailFastNoticesWithinThirtySecondsWheneverAJobFails(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for failsAfter := time.Second; failsAfter < 2*time.Minute; failsAfter += 3 * time.Second {
			began := time.Now()
			client := clientOn(t, routed{"/pipelines/7": statuses(7, "running"), "/jobs": turns(failsAfter, jobsIn("running").RoundTrip, jobsIn("failed").RoundTrip)})
			require.ErrorAs(t, errOf(client.Pipelines.Wait(t.Context(), app, 7, &gitlabci.WaitOptions{FailFast: true})), new(*gitlabci.FailedError))
			assert.Less(t, time.Since(began)-failsAfter, 30*time.Second)
		}
	})
}
