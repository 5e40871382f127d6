package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var resourceGroupCases = map[string]endpointCase{
	"ResourceGroups.List": {func(x ctx, c client) (any, error) { return c.ResourceGroups.List(app, nil).Collect(x) },
		"GET " + inApp + "/resource_groups?" + paged, "", 200, "resource_group_list", repeats},
	"ResourceGroups.Get": {func(x ctx, c client) (any, error) { return c.ResourceGroups.Get(x, app, "deploy/eu.1") },
		"GET " + inApp + "/resource_groups/deploy%2Feu.1", "", 200, "resource_group", repeats},
	"ResourceGroups.Update": {func(x ctx, c client) (any, error) {
		return c.ResourceGroups.Update(x, app, "eu", &gitlabci.UpdateResourceGroupOptions{ProcessMode: new(gitlabci.ProcessModeOldestFirst)})
	}, "PUT " + inApp + "/resource_groups/eu", `{"process_mode":"oldest_first"}`, 200, "resource_group", repeats},
	"ResourceGroups.ListUpcomingJobs": {func(x ctx, c client) (any, error) {
		return c.ResourceGroups.ListUpcomingJobs(app, "eu", nil).Collect(x)
	},
		"GET " + inApp + "/resource_groups/eu/upcoming_jobs?" + paged, "", 200, "job_list", repeats},
	"ResourceGroups.CurrentJob": {func(x ctx, c client) (any, error) { return c.ResourceGroups.CurrentJob(x, app, "eu") },
		"GET " + inApp + "/resource_groups/eu/current_job", "", 200, "job", repeats},
}

func TestFreeResourceHasNoCurrentJob(t *testing.T) {
	t.Parallel()
	job, err := play(ok("null")).client(t).ResourceGroups.CurrentJob(t.Context(), app, "prod")
	assert.Nil(t, job)
	require.ErrorIs(t, err, gitlabci.ErrResourceFree)
	require.ErrorIs(t, err, gitlabci.ErrNotFound)
	assert.NotErrorIs(t, errOf(play(answer(404, "")).client(t).ResourceGroups.CurrentJob(t.Context(), app, "prod")), gitlabci.ErrResourceFree)
}
