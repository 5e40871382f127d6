package gitlabci_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestFind(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := withFamily(t)
		client := server.Client()
		retried := must(client.Jobs.Retry(t.Context(), app, 5001, nil))
		before := len(server.Requests())
		assert.Equal(t, retried.ID, must(client.Jobs.Find(t.Context(), app, 1001, "unit")).ID)
		assert.Len(t, server.Requests(), before+2, "it looks no further than it must")

		for name, pipelineID := range map[string]int64{"later": 1001, "deeper": 1002, "pack": 1003, "leaf": 1005} {
			assert.Equal(t, pipelineID, must(client.Jobs.Find(t.Context(), app, 1001, name)).Pipeline.ID, name)
		}
		_, err := client.Jobs.Find(t.Context(), app, 1001, "sign")
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		require.ErrorContains(t, err, "as far as it can be read")

		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			return map[bool]gitlabcitest.Fault{true: {Status: 503}}[strings.Contains(r.Path, "/1003/")]
		})
		_, err = client.Jobs.Find(t.Context(), app, 1001, "pack")
		require.ErrorIs(t, err, gitlabci.ErrUnavailable)
		assert.NotErrorIs(t, err, gitlabci.ErrNotFound)
	})
}

func TestWaitFor(t *testing.T) {
	const m = time.Minute
	type scenario struct {
		job     gitlabcitest.Job
		want    gitlabci.Status
		retried bool
		took    time.Duration
	}
	each(t, map[string]scenario{
		"a job":                {gitlabcitest.Job{Duration: m}, "success", false, m},
		"that fails":           {gitlabcitest.Job{Duration: m, Fail: true}, "failed", false, m},
		"that retry: replaces": {gitlabcitest.Job{Duration: m, FailTimes: 2, Retries: 2}, "success", true, 3 * m},
		"a manual job":         {gitlabcitest.Job{Manual: true}, "manual", false, 0},
		"a trigger job":        {gitlabcitest.Job{Child: jobs{{Name: "deploy", Duration: m, Fail: true}}}, "failed", false, m},
	}, func(t *testing.T, c scenario) {
		server := newServer(t)
		c.job.Name = "deploy"
		server.AddProject(string(app), gitlabcitest.Job{Name: "infra", Downstream: server.AddProject("group/infra", c.job)})
		client := server.Client()
		job := must(client.Jobs.Find(t.Context(), app, start(t, client), "deploy"))
		job.IsTrigger = false
		got := must(client.Jobs.WaitFor(t.Context(), job, nil))
		assert.Equal(t, c.want, got.Status)
		assert.Equal(t, c.retried, got.ID != job.ID)
		assert.InDelta(t, c.took.Seconds()+15, time.Since(bubbleStart).Seconds(), 15)
	})
}

func TestWaitForSeesThroughWhatPasses(t *testing.T) {
	held := &gitlabci.Job{ID: 9, Name: "unit", Pipeline: &gitlabci.PipelineSummary{ID: 7, ProjectID: 42}}
	type scenario struct {
		list  string
		first responder
		lasts time.Duration
	}
	each(t, map[string]scenario{
		"a failure before its retry":   {"/jobs", jobsIn("failed").RoundTrip, 3 * time.Second},
		"a replica with an older one":  {"/jobs", ok(`[{"id":8,"name":"unit","status":"canceled"}]`), time.Minute},
		"a trigger job that will hear": {"/bridges", ok(`[{"id":9,"name":"unit","status":"failed","downstream_pipeline":{"id":8,"status":"running"}}]`), time.Minute},
	}, func(t *testing.T, c scenario) {
		listed := turns(c.lasts, c.first, ok(`[{"id":10,"name":"unit","status":"success"}]`))
		assert.EqualValues(t, 10, must(clientOn(t, routed{c.list: listed}).Jobs.WaitFor(t.Context(), held, nil)).ID)
		assert.Equal(t, "GET /projects/42/pipelines/7"+c.list+"?"+paged, listed.sent()[0])
	})
}

func TestWaitForAJobThatCannotBeFound(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, routed{})
		for _, job := range []*gitlabci.Job{nil, {ID: 9}, {ID: 9, Pipeline: &gitlabci.PipelineSummary{ID: 7}}} {
			require.ErrorIs(t, errOf(client.Jobs.WaitFor(t.Context(), job, nil)), gitlabci.ErrInvalid)
		}
		job := &gitlabci.Job{ID: 9, Pipeline: &gitlabci.PipelineSummary{ID: 7, ProjectID: 42}}
		assert.ErrorIs(t, errOf(client.Jobs.WaitFor(t.Context(), job, nil)), gitlabci.ErrNotFound)
	})
}

func TestWaitForNamesTheGates(t *testing.T) {
	each(t, map[string]string{"below it": "child", "before it": "last"}, func(t *testing.T, name string) {
		server := newServer(t)
		server.AddProject(string(app), jobs{{Name: "child", Child: jobs{{Name: "gate", Manual: true}}}, {Name: "last", Stage: "deploy"}}...)
		client := server.Client()
		job := must(client.Jobs.Find(t.Context(), app, start(t, client), name))
		assert.ErrorContains(t, errOf(client.Jobs.WaitFor(t.Context(), job, &gitlabci.WaitOptions{FailIfBlocked: true})), `plays "gate"`)
	})
}

func TestWaitInAMistypedProjectGivesNoFalseHint(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, err := play(answer(404, `{"message":"404 Project Not Found"}`)).client(t).Jobs.Wait(t.Context(), "group/ap", 9, nil)
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		assert.NotContains(t, err.Error(), "trigger")
	})
}

func TestWaitForAfterPlayAllowsForAReplica(t *testing.T) {
	bubble(t, func(t *testing.T) {
		job := func(s string) string {
			return `{"id":5,"name":"deploy","status":"` + s + `","pipeline":{"id":1,"project_id":1}}`
		}
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch {
			case route == "POST /jobs/5/play":
				return 200, job("pending")
			case at < 300*time.Millisecond:
				return 200, "[" + job("manual") + "]"
			}
			return 200, "[" + job("success") + "]"
		})
		got, err := c.Jobs.WaitFor(ctx, must(c.Jobs.Play(ctx, "1", 5, nil)), nil)
		require.NoError(t, err)
		assert.Equal(t, gitlabci.StatusSuccess, got.Status)
	})
}
