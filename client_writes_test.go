package gitlabci_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestANewPipelineThatAReplicaLacks(t *testing.T) {
	missing := answer(404, `{"message":"404 Not found"}`)
	makers := map[string]func(ctx, client) error{
		"Create": func(x ctx, c client) error {
			return errOf(c.Pipelines.Create(x, app, &gitlabci.CreatePipelineOptions{Ref: "main"}))
		},
		"Run": func(x ctx, c client) error {
			return errOf(c.Triggers.Run(x, app, &gitlabci.RunTriggerOptions{Ref: "main", Token: "glptt-1"}))
		},
		"CreateForMergeRequest": func(x ctx, c client) error { return errOf(c.Pipelines.CreateForMergeRequest(x, app, 1)) },
	}
	each(t, makers, func(t *testing.T, create func(ctx, client) error) {
		x := t.Context()
		after := func(lag time.Duration) client {
			made := play(answer(201, `{"id":7}`))
			c := clientOn(t, routed{"/pipeline": made, "/1/pipelines": made, "/pipelines/7": turns(lag, missing, pipelineIn("failed"))})
			require.NoError(t, create(x, c))
			return c
		}
		const lag = 300 * time.Millisecond
		require.NoError(t, errOf(after(lag).Pipelines.Wait(x, app, 7, nil)))
		require.NoError(t, errOf(watch(x, after(lag), 7, nil)))
		require.NoError(t, errOf(after(lag).Pipelines.Tree(x, app, 7, nil)))
		require.NoError(t, after(lag).Pipelines.CancelTree(x, app, 7))

		began, c := time.Now(), after(time.Hour)
		require.ErrorIs(t, errOf(c.Pipelines.Wait(x, app, 7, nil)), gitlabci.ErrNotFound)
		assert.Equal(t, 5*time.Second, time.Since(began))
	})
}

func TestANewPipelineThatWasReadIsGoneAtOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := play(answer(201, `{"id":7}`), pipelineIn("running"), answer(404, "")).client(t)
		require.ErrorIs(t, errOf(client.Pipelines.Wait(t.Context(), app, start(t, client), nil)), gitlabci.ErrNotFound)
		assert.Equal(t, time.Second, time.Since(bubbleStart))
	})
}

func withNewChild(done *atomic.Bool) func(string, *http.Request, time.Duration) (int, string) {
	return func(route string, _ *http.Request, at time.Duration) (int, string) {
		s := "running"
		if at > time.Minute {
			s = "success"
		}
		switch {
		case strings.HasPrefix(route, "GET /pipelines/2") && at < 300*time.Millisecond:
			return 0, ""
		case route == "GET /pipelines/1", route == "POST /pipelines/1/cancel":
			return 200, `{"id":1,"status":"` + s + `"}`
		case route == "GET /pipelines/1/bridges":
			return 200, `[{"id":1,"name":"t","status":"` + s + `","downstream_pipeline":{"id":2,"project_id":1,"status":"` + s + `","created_at":"` + ago(at) + `"}}]`
		case route == "POST /pipelines/2/cancel":
			done.Store(true)
			fallthrough
		case route == "GET /pipelines/2":
			return 200, `{"id":2,"status":"` + s + `"}`
		case route == "GET /pipelines/2/jobs":
			return 200, `[{"id":5,"name":"deploy","status":"` + s + `"}]`
		}
		return 200, `[]`
	}
}

func TestCancelTreeReachesANewChildThatAReplicaLacks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var canceled atomic.Bool
		_, c, ctx := overTime(t, withNewChild(&canceled))
		err := c.Pipelines.CancelTree(ctx, "1", 1)
		assert.True(t, canceled.Load(), "%v", err)
	})
}

func TestWatchReachesANewChildThatAReplicaLacks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, c, ctx := overTime(t, withNewChild(new(atomic.Bool)))
		saw := false
		for e, err := range c.Pipelines.Watch(ctx, "1", 1, nil) {
			require.NoError(t, err)
			saw = saw || e.Job != nil && e.Job.Name == "deploy"
		}
		assert.True(t, saw)
	})
}
