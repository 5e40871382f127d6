package gitlabci_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func attempts(list []*gitlabci.Job) []string {
	return mapped(list, func(j *gitlabci.Job) string { return fmt.Sprint(j.Pipeline.ID, " ", j.Name, " ", j.IsTrigger) })
}

func TestRetryFailedRetriesEachJobWhereItIs(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		lib := server.AddProject("group/lib", gitlabcitest.Job{Name: "pack", FailTimes: 1})
		server.AddProject(string(app), jobs{
			{Name: "unit", FailTimes: 1}, {Name: "optional", Fail: true, AllowFailure: true},
			{Name: "child", Child: jobs{{Name: "e2e", FailTimes: 1, FailureReason: gitlabci.FailureReasonRunnerSystemFailure}}},
			{Name: "lib", Downstream: lib}, {Name: "broken", BrokenConfig: true, Child: jobs{{Name: "never"}}}, {Name: "missing", Downstream: "group/missing"},
			{Name: "detached", Detached: true, Child: jobs{{Name: "nobody waits", Fail: true}}},
			{Name: "may fail", AllowFailure: true, Child: jobs{{Name: "nobody minds", Fail: true}}},
		}...)
		client := server.Client()
		start(t, client)

		flaky := &gitlabci.RetryFailedOptions{Only: func(j *gitlabci.Job) bool { return j.FailureReason.Infrastructure() }}
		assert.Equal(t, []string{"1002 e2e false"}, attempts(must(client.Pipelines.RetryFailed(t.Context(), app, 1001, flaky))))
		assert.Equal(t, []string{"1001 unit false", "1001 broken true", "1001 missing true", "1003 pack false"},
			attempts(must(client.Pipelines.RetryFailed(t.Context(), app, 1001, nil))))
	})
}

func TestRetryFailedFinishesTheWorkAfterAnError(t *testing.T) {
	each(t, map[string]bool{"refused": false, "lost": true}, func(t *testing.T, tookEffect bool) {
		server := newServer(t, gitlabcitest.WithLag(time.Second))
		flaky := func(name string) gitlabcitest.Job {
			return gitlabcitest.Job{Name: name, FailTimes: 1, Duration: time.Minute}
		}
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", Child: jobs{flaky("a"), flaky("b")}})
		client := server.Client()
		must(client.Pipelines.Wait(t.Context(), app, start(t, client), nil))

		server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 502, AfterEffect: tookEffect})
		retried, err := client.Pipelines.RetryFailed(t.Context(), app, 1001, nil)
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Nil(t, retried)
		assert.Equal(t, map[bool][]string{false: {"1002 a false"}, true: {}}[tookEffect], attempts(must(client.Pipelines.RetryFailed(t.Context(), app, 1001, nil))))

		assert.Equal(t, gitlabci.StatusSuccess, must(client.Pipelines.Wait(t.Context(), app, 1001, nil)).Status)
		assert.Equal(t, "1001[|child](1002[b a b a|]())", strings.Replace(
			outline(must(client.Pipelines.Tree(t.Context(), app, 1001, &gitlabci.TreeOptions{IncludeRetried: true}))), "[a b ", "[b a ", 1))
	})
}

func TestRetryFailedStartsNoSecondPipelineOnAGuess(t *testing.T) {
	type scenario struct {
		down responder
		job  gitlabci.Status
		want error
	}
	each(t, map[string]scenario{
		"running again":         {pipelineIn("running"), "running", nil},
		"retried a moment ago":  {pipelineIn("failed"), "created", nil},
		"passed since":          {pipelineIn("success"), "skipped", nil},
		"failed by another app": {pipelineIn("failed"), "success", nil},
		"out of reach":          {answer(503, ""), "failed", gitlabci.ErrUnavailable},
		"hidden":                {answer(404, ""), "failed", gitlabci.ErrNotFound},
	}, func(t *testing.T, c scenario) {
		retries := play(answer(201, "{}"))
		_, err := clientOn(t, routed{
			"/pipelines/1": statuses(1, "failed"), "/1/bridges": play(ok(`[{"id":2,"status":"failed","downstream_pipeline":{"id":7}}]`)),
			"/pipelines/7": play(c.down), "/7/jobs": jobsIn(c.job), "/retry": retries,
		}).Pipelines.RetryFailed(t.Context(), app, 1, nil)
		require.ErrorIs(t, err, c.want)
		assert.Empty(t, retries.sent())
	})
}

func TestRetryFailedReadsATriggerJobAgainAfterAPause(t *testing.T) {
	bubble(t, func(t *testing.T) {
		retries := play(heldBack, answer(201, "{}"))
		trigger := func(status string) responder {
			return ok(fmt.Sprintf(`[{"id":2,"status":%q,"downstream_pipeline":{"id":7,"status":%[1]q}}]`, status))
		}
		_, err := clientOn(t, routed{
			"/pipelines/1": statuses(1, "failed"), "/1/bridges": turns(time.Second, trigger("failed"), trigger("success")), "/pipelines/7": statuses(7, "failed"), "/retry": retries,
		}).Pipelines.RetryFailed(t.Context(), app, 1, nil)
		require.ErrorIs(t, err, gitlabci.ErrConflict)
		assert.Len(t, retries.sent(), 1)
	})
}

func TestRetryFailedLeavesAChildThatWasReplacedDuringAPause(t *testing.T) {
	bubble(t, func(t *testing.T) {
		began, accepted := time.Now(), 0
		m := &timeline{began: began, f: func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch route {
			case "GET /pipelines/1", "GET /pipelines/2":
				return 200, `{"id":` + route[len(route)-1:] + `,"status":"failed"}`
			case "GET /pipelines/1/bridges":
				if at > 10*time.Second { // A colleague has retried the trigger job: child 3 deploys.
					return 200, `[{"id":9,"name":"t","status":"running","downstream_pipeline":{"id":3,"project_id":1,"status":"running"}}]`
				}
				return 200, `[{"id":1,"name":"t","status":"failed","downstream_pipeline":{"id":2,"project_id":1,"status":"failed"}}]`
			case "GET /pipelines/2/jobs":
				return 200, `[{"id":5,"name":"deploy","status":"failed"}]`
			case "POST /jobs/5/retry":
				accepted++
				return 201, `{"id":15,"name":"deploy","status":"pending"}`
			}
			return 200, `[]`
		}}
		c := clientOn(t, play(func(r *http.Request) (*http.Response, error) {
			if r.Method == "POST" && time.Since(began) < 30*time.Second {
				return answer(429, "", "Retry-After", "30")(r)
			}
			return m.RoundTrip(r)
		}))
		_, err := c.Pipelines.RetryFailed(t.Context(), "1", 1, nil)
		assert.Zero(t, accepted, "%v", err)
	})
}
