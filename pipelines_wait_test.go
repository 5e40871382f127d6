package gitlabci_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// ends runs both ways of waiting for pipeline 7, which must agree.
func ends(t *testing.T, routes func() routed, before func(*gitlabci.Client)) gitlabci.Status {
	t.Helper()
	client := clientOn(t, routes())
	before(client)
	waited := must(client.Pipelines.Wait(t.Context(), app, 7, nil))

	client = clientOn(t, routes())
	before(client)
	var last gitlabci.Event
	for event, err := range client.Pipelines.Watch(t.Context(), app, 7, nil) {
		require.NoError(t, err)
		last = event
	}
	assert.Nil(t, last.Job)
	assert.Equal(t, waited, last.Pipeline)
	return waited.Status
}

func TestWaitSeesThroughAStaleStatus(t *testing.T) {
	nothing := func(*gitlabci.Client) {}
	retry := func(c *gitlabci.Client) { must(c.Jobs.Retry(context.Background(), app, 8, nil)) }
	type scenario struct {
		stale, job gitlabci.Status
		list       string
		before     func(*gitlabci.Client)
		want       gitlabci.Status
	}
	each(t, map[string]scenario{
		"failed":                        {"failed", "pending", "/jobs", nothing, "skipped"},
		"canceled":                      {"canceled", "running", "/bridges", nothing, "skipped"},
		"manual":                        {"manual", "pending", "/jobs", nothing, "skipped"},
		"success, after our own retry":  {"success", "pending", "/jobs", retry, "skipped"},
		"a new job not yet queued":      {"failed", "created", "/jobs", retry, "skipped"},
		"but jobs wait behind a manual": {"manual", "created", "/jobs", retry, "manual"},
		"but failed is failed":          {"failed", "failed", "/jobs", retry, "failed"},
	}, func(t *testing.T, c scenario) {
		assert.Equal(t, c.want, ends(t, func() routed {
			return routed{
				"/pipelines/7": statuses(7, c.stale, c.stale, "skipped"), c.list: jobsIn(c.job, c.job, "skipped"),
				"/retry": play(answer(201, `{"id":9,"pipeline":{"id":7}}`)),
			}
		}, c.before))
	})
}

func TestWaitMakesDoWithoutTheJobs(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, routed{"/pipelines/7": statuses(7, "failed"), "/bridges": play(answer(401, ""))})
		assert.Equal(t, gitlabci.StatusFailed, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
	})
}
