package gitlabci_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func posts(server *script) []string {
	return slices.DeleteFunc(server.sent(), func(r string) bool { return !strings.HasPrefix(r, "POST") })
}

func TestCancelTreeReachesEveryPipelineAndGoesOnPastARefusal(t *testing.T) {
	bubble(t, func(t *testing.T) {
		to := func(pipeline int) string {
			return fmt.Sprintf(`{"id":%d,"status":"success","downstream_pipeline":{"id":%[1]d,"project_id":%[1]d}}`, pipeline)
		}
		cancels := play(func(r *http.Request) (*http.Response, error) {
			return answer(map[bool]int{true: 403, false: 200}[strings.Contains(r.URL.Path, "/2/")], "{}")(r)
		})
		top := play(ok("[" + to(5) + "," + to(3) + "," + to(2) + "]"))
		err := clientOn(t, routed{
			"/pipelines/1": statuses(1, "success"), "/1/bridges": top, "/1/jobs": play(ok(`[{"id":9,"status":"manual","allow_failure":true}]`)),
			"/pipelines/2": statuses(2, "running"), "/2/bridges": play(ok("[" + to(4) + "," + to(3) + "," + to(1) + "]")),
			"/pipelines/3": statuses(3, "manual"), "/pipelines/4": statuses(4, "pending"), "/pipelines/5": play(answer(404, "")), "/cancel": cancels,
		}).Pipelines.CancelTree(t.Context(), app, 1)

		require.ErrorIs(t, err, gitlabci.ErrForbidden)
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		assert.ElementsMatch(t, []string{"POST /projects/2/pipelines/2/cancel", "POST /projects/3/pipelines/3/cancel", "POST /projects/4/pipelines/4/cancel"}, cancels.sent())
		assert.Equal(t, []string{"GET " + inApp + "/pipelines/1/bridges?include_retried=true&per_page=100"}, top.sent())
	})
}

func TestCancelTreeCancelsTheJobsBehindAStaleStatus(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := play(statuses(1, "failed").RoundTrip, ok(`[{"id":6,"status":"running"},{"id":5,"status":"created"},{"id":4,"status":"manual"},
			{"id":3,"status":"manual","allow_failure":true},{"id":2,"status":"canceling"},{"id":1,"status":"success"}]`), ok("[]"), answer(201, "{}"))
		require.NoError(t, server.client(t).Pipelines.CancelTree(t.Context(), app, 1))
		assert.Equal(t, mapped([]int{5, 4, 6}, func(id int) string { return fmt.Sprintf("POST %s/jobs/%d/cancel", inApp, id) }), posts(server))
	})
}

func TestCancelTreeWaitsToCancelATriggerJob(t *testing.T) {
	each(t, map[string]time.Duration{"until it can": 10 * time.Second, "but not for ever": time.Hour}, func(t *testing.T, lag time.Duration) {
		cancels := play(ok("{}"))
		err := clientOn(t, routed{"/pipelines/7": turns(lag, pipelineIn("failed"), pipelineIn("running")), "/bridges": jobsIn("created"), "/cancel": cancels}).
			Pipelines.CancelTree(t.Context(), app, 7)
		if lag == time.Hour {
			require.ErrorIs(t, err, gitlabci.ErrConflict)
			assert.Empty(t, cancels.sent())
		} else {
			require.NoError(t, err)
			assert.Equal(t, []string{"POST " + inApp + "/pipelines/7/cancel"}, cancels.sent())
		}
		assert.Less(t, time.Since(bubbleStart), 2*time.Minute)
	})
}

func TestCancelTreeLooksAgainForAPipelineThatIsBeingMade(t *testing.T) {
	const started = `"started_at":"2026-03-01T10:00:00Z"`
	type scenario struct {
		trigger  string
		appears  time.Duration
		canceled []int
		took     time.Duration
	}
	each(t, map[string]scenario{
		"it still shows as running": {`"status":"running"`, 4 * time.Second, []int{7, 8}, 5 * time.Second},
		"it is canceled":            {`"status":"canceled",` + started, 4 * time.Second, []int{7, 8}, 5 * time.Second},
		"none ever comes":           {`"status":"canceled",` + started, time.Hour, []int{7}, 115 * time.Second},
		"it never started":          {`"status":"canceled"`, time.Hour, []int{7}, 0},
	}, func(t *testing.T, c scenario) {
		cancels := play(ok("{}"))
		require.NoError(t, clientOn(t, routed{
			"/pipelines/7": statuses(7, "running"), "/pipelines/8": statuses(8, "created"), "/cancel": cancels,
			"/7/bridges": turns(c.appears, ok(`[{"id":9,`+c.trigger+`}]`), ok(`[{"id":9,"status":"success","downstream_pipeline":{"id":8}}]`)),
		}).Pipelines.CancelTree(t.Context(), app, 7))
		assert.Equal(t, mapped(c.canceled, func(id int) string { return fmt.Sprintf("POST %s/pipelines/%d/cancel", inApp, id) }), cancels.sent())
		assert.InDelta(t, c.took.Seconds(), time.Since(bubbleStart).Seconds(), 0.5)
	})
}

func TestCancelTreeSaysThatAnExternalPipelineRunsOn(t *testing.T) {
	bubble(t, func(t *testing.T) {
		err := play(ok(`{"id":7,"status":"running","source":"external"}`)).client(t).Pipelines.CancelTree(t.Context(), app, 7)
		require.ErrorIs(t, err, gitlabci.ErrConflict)
		assert.ErrorContains(t, err, "statuses of other systems")
	})
}

func TestCancelTreeDoesNotWaitForATriggerJobOfLongAgo(t *testing.T) {
	bubble(t, func(t *testing.T) {
		week := ago(7 * 24 * time.Hour)
		m, c, ctx := overTime(t, func(route string, _ *http.Request, _ time.Duration) (int, string) {
			switch route {
			case "GET /pipelines/1":
				return 200, `{"id":1,"status":"canceled"}`
			case "GET /pipelines/1/bridges": // Its pipeline has been deleted, or was never made.
				return 200, `[{"id":1,"name":"t","status":"canceled","started_at":"` + week + `","finished_at":"` + week + `","downstream_pipeline":null}]`
			}
			return 200, `[]`
		})
		ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
		defer cancel()
		assert.NoError(t, c.Pipelines.CancelTree(ctx, "1", 1), "%d requests", len(m.log))
	})
}
