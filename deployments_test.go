package gitlabci_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const inDeployments = inApp + "/deployments"

func listDeployments(opts *gitlabci.ListDeploymentsOptions, query string) endpointCase {
	return endpointCase{func(x ctx, c client) (any, error) { return c.Deployments.List(app, opts).Collect(x) },
		"GET " + inDeployments + "?" + query, "", 200, "deployment_list", repeats}
}

var deploymentCases = map[string]endpointCase{
	"Deployments.List without options": listDeployments(nil, paged),
	"Deployments.List": listDeployments(
		&gitlabci.ListDeploymentsOptions{Environment: "review/a", Status: gitlabci.DeploymentStatusBlocked, OrderBy: gitlabci.DeploymentOrderIID, Sort: gitlabci.SortAsc},
		"environment=review%2Fa&order_by=iid&"+paged+"&sort=asc&status=blocked"),
	"Deployments.List updated between": listDeployments(&gitlabci.ListDeploymentsOptions{UpdatedAfter: early, UpdatedBefore: late},
		"order_by=updated_at&"+paged+"&"+updatedQuery),
	"Deployments.List updated before": listDeployments(&gitlabci.ListDeploymentsOptions{UpdatedBefore: late, Status: gitlabci.DeploymentStatusFailed},
		"order_by=updated_at&"+paged+"&status=failed&updated_before=2026-04-01T00%3A00%3A00Z"),
	"Deployments.List finished after": listDeployments(&gitlabci.ListDeploymentsOptions{FinishedAfter: early},
		"finished_after=2026-03-01T11%3A00%3A00.25%2B02%3A00&order_by=finished_at&"+paged+"&status=success"),
	"Deployments.List finished before": listDeployments(&gitlabci.ListDeploymentsOptions{FinishedBefore: late},
		"finished_before=2026-04-01T00%3A00%3A00Z&order_by=finished_at&"+paged+"&status=success"),
	"Deployments.Get": {func(x ctx, c client) (any, error) { return c.Deployments.Get(x, app, 41) }, "GET " + inDeployments + "/41", "", 200, "deployment", repeats},
	"Deployments.Create": {func(x ctx, c client) (any, error) {
		return c.Deployments.Create(x, app, &gitlabci.CreateDeploymentOptions{Environment: "production", SHA: "abc", Ref: "main", Status: gitlabci.DeploymentStatusRunning})
	}, "POST " + inDeployments, `{"environment":"production","sha":"abc","ref":"main","tag":false,"status":"running"}`, 201, "deployment", once},
	"Deployments.Update": {func(x ctx, c client) (any, error) {
		return c.Deployments.Update(x, app, 41, &gitlabci.UpdateDeploymentOptions{Status: gitlabci.DeploymentStatusCanceled})
	}, "PUT " + inDeployments + "/41", `{"status":"canceled"}`, 200, "deployment", once},
	"Deployments.Delete": {func(x ctx, c client) (any, error) { return none(c.Deployments.Delete(x, app, 41)) },
		"DELETE " + inDeployments + "/41", "", 204, "=", repeats},
	"Deployments.Review": {func(x ctx, c client) (any, error) {
		return c.Deployments.Review(x, app, 41, &gitlabci.ReviewDeploymentOptions{Status: gitlabci.ApprovalStatusApproved, Comment: "Fine", RepresentedAs: "qa"})
	}, "POST " + inDeployments + "/41/approval", `{"status":"approved","comment":"Fine","represented_as":"qa"}`, 201, "deployment_approval", once},
	"Deployments.ListMergeRequests without options": {func(x ctx, c client) (any, error) { return c.Deployments.ListMergeRequests(app, 41, nil).Collect(x) },
		"GET " + inDeployments + "/41/merge_requests?" + paged, "", 200, "merge_request_list", repeats},
	"Deployments.ListMergeRequests of drafts": {func(x ctx, c client) (any, error) {
		return c.Deployments.ListMergeRequests(app, 41, &gitlabci.ListDeploymentMergeRequestsOptions{Draft: new(true)}).Collect(x)
	}, "GET " + inDeployments + "/41/merge_requests?" + paged + "&wip=yes", "", 200, "merge_request_list", repeats},
	"Deployments.ListMergeRequests": {func(x ctx, c client) (any, error) {
		return c.Deployments.ListMergeRequests(app, 41, &gitlabci.ListDeploymentMergeRequestsOptions{
			MergeRequestFilter: gitlabci.MergeRequestFilter{AuthorID: 7, AssigneeID: "None", ReviewerID: "8", Labels: []string{"any"}, Milestone: "Any", MyReactionEmoji: "tada"},
			Not:                gitlabci.MergeRequestFilter{AuthorUsername: "bot", AssigneeUsername: []string{"x"}, ReviewerUsername: "y", Labels: []string{"c"}},
			State:              gitlabci.MergeRequestStateMerged, Scope: gitlabci.MergeRequestScopeAll, SourceBranch: "s", SourceProjectID: 4, TargetBranch: "t",
			MergeUserID: 5, MergeUserUsername: "u", Environment: "e", Search: "q", In: "title", Draft: new(false),
			CreatedAfter: early, CreatedBefore: late, UpdatedAfter: early, UpdatedBefore: late, DeployedAfter: early, DeployedBefore: late,
			OrderBy: gitlabci.MergeRequestOrderCreatedAt, Sort: gitlabci.SortDesc,
		}).Collect(x)
	}, "GET " + inDeployments + "/41/merge_requests?assignee_id=None&author_id=7&" + createdQuery + "&" + strings.ReplaceAll(createdQuery, "created", "deployed") +
		"&environment=e&in=title&labels=any&merge_user_id=5&merge_user_username=u&milestone=Any&my_reaction_emoji=tada" +
		"&not%5Bassignee_username%5D%5B%5D=x&not%5Bauthor_username%5D=bot&not%5Blabels%5D=c&not%5Breviewer_username%5D=y&order_by=created_at&" + paged +
		"&reviewer_id=8&scope=all&search=q&sort=desc&source_branch=s&source_project_id=4&state=merged&target_branch=t&" + updatedQuery + "&wip=no",
		"", 200, "merge_request_list", repeats},
}

func TestDeploymentOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("[]"))
	deployments, x := server.client(t).Deployments, t.Context()
	list := func(o gitlabci.ListDeploymentsOptions) error { return errOf(deployments.List(app, &o).Collect(x)) }
	create := func(o gitlabci.CreateDeploymentOptions) error { return errOf(deployments.Create(x, app, &o)) }
	assertRefusedUnsent(t, server, map[string]error{
		"cannot be used with FinishedAfter": list(gitlabci.ListDeploymentsOptions{UpdatedAfter: early, FinishedBefore: late}),
		`need OrderBy updated_at, not "id"`: list(gitlabci.ListDeploymentsOptions{UpdatedAfter: early, OrderBy: gitlabci.DeploymentOrderID}),
		`not "iid" and "success"`:           list(gitlabci.ListDeploymentsOptions{FinishedAfter: early, OrderBy: gitlabci.DeploymentOrderIID}),
		`not "finished_at" and "failed"`:    list(gitlabci.ListDeploymentsOptions{FinishedAfter: early, Status: gitlabci.DeploymentStatusFailed}),
		"environment is empty":              errOf(deployments.Current(x, app, " ")),
		"Environment is required":           errOf(deployments.Create(x, app, nil)),
		"SHA is required":                   create(gitlabci.CreateDeploymentOptions{Environment: "e"}),
		"Ref is required":                   create(gitlabci.CreateDeploymentOptions{Environment: "e", SHA: "abc"}),
		"option Status":                     create(gitlabci.CreateDeploymentOptions{Environment: "e", SHA: "abc", Ref: "main"}),
		"option Status is":                  errOf(deployments.Update(x, app, 41, nil)),
		"Status is required":                errOf(deployments.Review(x, app, 41, nil)),
		"deploymentID must be positive":     errOf(deployments.Redeploy(x, app, 0)),
	})
}

// A list that claimed to be in the order of its ids would drop the second page.
func TestDeploymentsSortedByTimeAreAllKept(t *testing.T) {
	t.Parallel()
	server := play(ok(`[{"id":5},{"id":6}]`, "X-Next-Page", "2"), ok(`[{"id":1}]`))
	opts := gitlabci.ListDeploymentsOptions{ListOptions: gitlabci.ListOptions{PerPage: 2}, UpdatedAfter: early}
	before := opts
	all := must(server.client(t).Deployments.List(app, &opts).Collect(t.Context()))
	assert.Equal(t, []int64{5, 6, 1}, mapped(all, func(d *gitlabci.Deployment) int64 { return d.ID }))
	assert.Equal(t, before, opts, "options are never modified")
}

func TestCurrentDeployment(t *testing.T) {
	t.Parallel()
	server := play(ok(`[{"id":41}]`, "X-Next-Page", "2"), ok("[]"), answer(403, "{}"))
	deployments := server.client(t).Deployments
	assert.EqualValues(t, 41, must(deployments.Current(t.Context(), app, "review/a")).ID)
	assert.Equal(t, []string{"GET " + inDeployments + "?environment=review%2Fa&order_by=finished_at&per_page=1&sort=desc&status=success"}, server.sent())

	_, err := deployments.Current(t.Context(), app, "staging")
	require.ErrorIs(t, err, gitlabci.ErrNotFound)
	assert.ErrorContains(t, err, `"staging"`)
	assert.ErrorIs(t, errOf(deployments.Current(t.Context(), app, "staging")), gitlabci.ErrForbidden)
}

func TestDeploymentThatCannotRun(t *testing.T) {
	t.Parallel()
	for status, conflict := range map[string]bool{"running": true, "failed": false} {
		server := play(answer(400, `{"message":{"status":["cannot transition via \"run\""]}}`), ok(`{"id":41,"status":"`+status+`"}`))
		_, err := server.client(t).Deployments.Update(t.Context(), app, 41, &gitlabci.UpdateDeploymentOptions{Status: gitlabci.DeploymentStatusRunning})
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		assert.Equal(t, conflict, errors.Is(err, gitlabci.ErrConflict), err)
	}
}
