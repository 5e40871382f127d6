package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
)

const statusCommit = "5f2c1e0b9a7d4c3b8e6f1a2d3c4b5a6978695a4b"

var commitStatusCases = map[string]endpointCase{
	"CommitStatuses.List without options": {func(x ctx, c client) (any, error) { return c.CommitStatuses.List(app, statusCommit, nil).Collect(x) },
		"GET " + inApp + "/repository/commits/" + statusCommit + "/statuses?" + paged, "", 200, "commit_status_list", repeats},
	"CommitStatuses.List": {func(x ctx, c client) (any, error) {
		return c.CommitStatuses.List(app, statusCommit, &gitlabci.ListCommitStatusesOptions{
			PipelineID: 314, Ref: "refs/heads/main", Name: "scanner", Stage: "external", All: true, OrderBy: gitlabci.CommitStatusOrderPipelineID, Sort: gitlabci.SortDesc,
		}).Collect(x)
	}, "GET " + inApp + "/repository/commits/" + statusCommit + "/statuses?all=true&name=scanner&order_by=pipeline_id&" + paged +
		"&pipeline_id=314&ref=main&sort=desc&stage=external", "", 200, "commit_status_list", repeats},
	"CommitStatuses.Create": {func(x ctx, c client) (any, error) {
		return c.CommitStatuses.Create(x, app, statusCommit, &gitlabci.CreateCommitStatusOptions{
			Status: gitlabci.StatusFailed, Name: "scanner", PipelineID: 314, Ref: "refs/tags/v1", Description: "d", TargetURL: "https://example.com", Coverage: new(gitlabci.Percent(0)),
		})
	}, "POST " + inApp + "/statuses/" + statusCommit,
		`{"state":"failed","name":"scanner","pipeline_id":314,"ref":"v1","description":"d","target_url":"https://example.com","coverage":0}`, 201, "commit_status", once},
	"CommitStatuses.Create on a branch": {func(x ctx, c client) (any, error) {
		return c.CommitStatuses.Create(x, app, "release/1.2", &gitlabci.CreateCommitStatusOptions{Status: gitlabci.StatusRunning})
	}, "POST " + inApp + "/statuses/release%2F1%2E2", `{"state":"running"}`, 201, "commit_status", once},
}

func TestCommitStatusesOfOnePipelineOnAnOldServer(t *testing.T) {
	t.Parallel()
	client := play(ok(`[{"id":1,"pipeline_id":313},{"id":2,"pipeline_id":314},{"id":3}]`)).client(t)
	kept := must(client.CommitStatuses.List(app, statusCommit, &gitlabci.ListCommitStatusesOptions{PipelineID: 314}).Collect(t.Context()))
	assert.Equal(t, []int64{2, 3}, mapped(kept, func(c *gitlabci.CommitStatus) int64 { return c.ID }))
}

func TestCommitStatusOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	results, x := server.client(t).CommitStatuses, t.Context()
	assertRefusedUnsent(t, server, map[string]error{
		"Status is required": errOf(results.Create(x, app, statusCommit, nil)),
		"sha is empty":       errOf(results.List(app, "", nil).Collect(x)),
		`the segment ".."`:   errOf(results.List(app, "..", nil).Collect(x)),
	})
}

// The event of a merge request's pipeline gives the source branch, which is not its ref.
func TestPipelineIDWinsOverTheRef(t *testing.T) {
	t.Parallel()
	server := play(answer(404, `{"message":"404 Pipeline for pipeline_id, sha and ref Not Found"}`), answer(201, `{"id":5}`))
	opts := &gitlabci.CreateCommitStatusOptions{Status: gitlabci.StatusSuccess, PipelineID: 314, Ref: "fix-tax"}
	assert.EqualValues(t, 5, must(server.client(t).CommitStatuses.Create(t.Context(), app, statusCommit, opts)).ID)
	assert.JSONEq(t, `{"state":"success","pipeline_id":314}`, bodyAsJSON(t, server.requests[1]))

	server = play(ok("[]"), ok(`[{"id":5,"pipeline_id":314,"ref":"refs/merge-requests/1/head"}]`))
	assert.Len(t, must(server.client(t).CommitStatuses.List(app, statusCommit, &gitlabci.ListCommitStatusesOptions{PipelineID: 314, Ref: "fix-tax"}).Collect(t.Context())), 1)
	list := "GET " + inApp + "/repository/commits/" + statusCommit + "/statuses?" + paged + "&pipeline_id=314"
	assert.Equal(t, []string{list + "&ref=fix-tax", list}, server.sent())
}

func TestCommitStatusOutlastsALock(t *testing.T) {
	each(t, map[string]responder{
		"of the commit":   answer(409, `{"message":"Another update to this commit status is in progress"}`),
		"of the pipeline": answer(400, `{"message":"Failed to obtain a lock"}`),
	}, func(t *testing.T, locked responder) {
		report := func(server *script) error {
			return errOf(server.client(t).CommitStatuses.Create(t.Context(), app, statusCommit, &gitlabci.CreateCommitStatusOptions{Status: gitlabci.StatusSuccess}))
		}
		assert.NoError(t, report(play(locked, answer(201, `{"id":5}`))))
		assert.ErrorIs(t, report(play(locked)), gitlabci.ErrConflict)
	})
}
