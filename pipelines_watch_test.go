package gitlabci_test

import (
	"fmt"
	"testing"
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
