package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var jobTokenScopeCases = map[string]endpointCase{
	"JobTokenScope.Get": {func(x ctx, c client) (any, error) { return c.JobTokenScope.Get(x, app) },
		"GET " + inApp + "/job_token_scope", "", 200, "job_token_scope", repeats},
	"JobTokenScope.Update": {func(x ctx, c client) (any, error) {
		return none(c.JobTokenScope.Update(x, app, &gitlabci.UpdateJobTokenScopeOptions{InboundEnabled: new(false)}))
	}, "PATCH " + inApp + "/job_token_scope", `{"enabled":false}`, 204, "=", repeats},
	"JobTokenScope.ListProjects": {func(x ctx, c client) (any, error) { return c.JobTokenScope.ListProjects(app, nil).Collect(x) },
		"GET " + inApp + "/job_token_scope/allowlist?" + paged, "", 200, "project_list", repeats},
	"JobTokenScope.AddProject": {func(x ctx, c client) (any, error) { return c.JobTokenScope.AddProject(x, "42", 43) },
		"POST /projects/42/job_token_scope/allowlist", `{"target_project_id":43}`, 201, "project_link", once},
	"JobTokenScope.RemoveProject": {func(x ctx, c client) (any, error) { return none(c.JobTokenScope.RemoveProject(x, "42", 43)) },
		"DELETE /projects/42/job_token_scope/allowlist/43", "", 204, "=", repeats},
	"JobTokenScope.ListGroups": {func(x ctx, c client) (any, error) { return c.JobTokenScope.ListGroups(app, nil).Collect(x) },
		"GET " + inApp + "/job_token_scope/groups_allowlist?" + paged, "", 200, "group_list", repeats},
	"JobTokenScope.AddGroup": {func(x ctx, c client) (any, error) { return c.JobTokenScope.AddGroup(x, "42", 3) },
		"POST /projects/42/job_token_scope/groups_allowlist", `{"target_group_id":3}`, 201, "group_link", once},
	"JobTokenScope.RemoveGroup": {func(x ctx, c client) (any, error) { return none(c.JobTokenScope.RemoveGroup(x, "42", 3)) },
		"DELETE /projects/42/job_token_scope/groups_allowlist/3", "", 204, "=", repeats},
}

func TestAllowlistLooksUpAProjectPath(t *testing.T) {
	t.Parallel()
	server := play(ok(`{"id":42}`), answer(204, ""))
	require.NoError(t, server.client(t).JobTokenScope.RemoveGroup(t.Context(), app, 3))
	assert.Equal(t, []string{"GET " + inApp, "DELETE /projects/42/job_token_scope/groups_allowlist/3"}, server.sent())
}
