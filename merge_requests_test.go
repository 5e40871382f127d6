package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
)

var mergeRequestCases = map[string]endpointCase{
	"MergeRequests.Get": {func(x ctx, c client) (any, error) { return c.MergeRequests.Get(x, app, 17) },
		"GET " + inApp + "/merge_requests/17", "", 200, "merge_request", repeats},
	"MergeRequests.List": {func(x ctx, c client) (any, error) {
		return c.MergeRequests.List(app, &gitlabci.ListMergeRequestsOptions{
			State: gitlabci.MergeRequestStateOpened, SourceBranch: "refs/heads/feature/login", TargetBranch: "main", UpdatedAfter: early, UpdatedBefore: late,
			MergeRequestFilter: gitlabci.MergeRequestFilter{Labels: []string{"a", "b"}}, Not: gitlabci.MergeRequestFilter{AuthorID: 7}, Sort: gitlabci.SortAsc,
		}).Collect(x)
	}, "GET " + inApp + "/merge_requests?labels=a%2Cb&not%5Bauthor_id%5D=7&" + paged + "&sort=asc&source_branch=feature%2Flogin&state=opened&target_branch=main&" + updatedQuery,
		"", 200, "merge_request_list", repeats},
	"MergeRequests.ListForCommit": {func(x ctx, c client) (any, error) {
		return c.MergeRequests.ListForCommit(app, "feature/login", &gitlabci.ListCommitMergeRequestsOptions{State: gitlabci.MergeRequestStateMerged}).Collect(x)
	}, "GET " + inApp + "/repository/commits/feature%2Flogin/merge_requests?" + paged + "&state=merged", "", 200, "merge_request_list", repeats},
}

func TestMergeRequestsOfACommitOnAServerThatIgnoresTheState(t *testing.T) {
	t.Parallel()
	opts := &gitlabci.ListCommitMergeRequestsOptions{State: gitlabci.MergeRequestStateOpened}
	client := play(ok(`[{"id":1,"state":"merged"},{"id":2,"state":"opened"}]`)).client(t)
	assert.EqualValues(t, 2, must(client.MergeRequests.ListForCommit(app, "main", opts).First(t.Context())).ID)
}

func TestParseURLOfAMergeRequest(t *testing.T) {
	t.Parallel()
	client := play().client(t)
	for _, page := range []string{"-/merge_requests/17", "-/merge_requests/17/diffs?view=inline#note_3", "-/merge_requests/17/pipelines", "-/merge_requests/17.diff", "merge_requests/17.patch"} {
		assert.Equal(t, gitlabci.Location{Project: app, MergeRequestIID: 17}, must(client.ParseURL(host+"/group/app/"+page)), page)
	}
	for _, page := range []string{"-/merge_requests", "-/merge_requests/new?merge_request[source_branch]=fix"} {
		assert.Equal(t, gitlabci.Location{Project: app}, must(client.ParseURL(host+"/group/app/"+page)), page)
	}
}
