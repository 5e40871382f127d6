package gitlabci_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestMergeRequestFiltersThatGitLabIgnores(t *testing.T) {
	t.Parallel()
	type (
		options = gitlabci.ListDeploymentMergeRequestsOptions
		filter  = gitlabci.MergeRequestFilter
	)
	server := play(ok(`[{"id":3,"labels":["bug","team::web"],"milestone":{"title":"v2"}},{"id":2,"labels":["bug"],"milestone":{"title":"v1"}},{"id":1,"labels":[]}]`))
	list := func(o options) ([]*gitlabci.MergeRequest, error) {
		return server.client(t).Deployments.ListMergeRequests(app, 41, &o).Collect(t.Context())
	}
	for option, o := range map[string]options{
		"Approved": {Approved: new(false)}, "label_priority": {OrderBy: gitlabci.MergeRequestOrderLabelPriority},
		"#upcoming": {Not: filter{Milestone: "#upcoming"}},
	} {
		require.ErrorIs(t, errOf(list(o)), errors.ErrUnsupported)
		assert.ErrorContains(t, errOf(list(o)), option)
	}
	assert.Empty(t, server.sent())

	for _, c := range []struct {
		only, not filter
		want      []int64
	}{
		{only: filter{Labels: []string{"bug"}}, want: []int64{3, 2}},
		{only: filter{Labels: []string{"bug, team::web"}}, want: []int64{3}},
		{only: filter{Labels: []string{"team::*"}}, want: []int64{3}},
		{only: filter{Labels: []string{"None"}}, want: []int64{1}},
		{not: filter{Labels: []string{"team::web", "docs"}}, want: []int64{2, 1}},
		{only: filter{Milestone: "v1"}, want: []int64{2}},
		{only: filter{Milestone: "None"}, want: []int64{1}},
		{only: filter{Milestone: "Any"}, not: filter{Milestone: "v1"}, want: []int64{3}},
	} {
		assert.Equal(t, c.want, mapped(must(list(options{MergeRequestFilter: c.only, Not: c.not})), func(m *gitlabci.MergeRequest) int64 { return m.ID }), c)
	}
}

func TestMergeRequestOrderThatGitLabIgnores(t *testing.T) {
	t.Parallel()
	type options = gitlabci.ListDeploymentMergeRequestsOptions
	gitlab := func(r *http.Request) (*http.Response, error) {
		if r.URL.Query().Get("page") == "2" {
			return ok(`[{"id":2,"title":"c","upvotes":1,"created_at":"2026-01-02T00:00:00Z","updated_at":"2026-03-01T00:00:00Z"},null,
				{"id":1,"title":"B","labels":["bug"],"created_at":"2026-01-01T00:00:00Z","merged_at":"2026-02-09T00:00:00Z","updated_at":"2026-03-03T00:00:00Z",
					"milestone":{"due_date":"2026-04-01"}}]`)(r)
		}
		return ok(`[{"id":3,"title":"a","labels":["bug"],"created_at":"2026-01-03T00:00:00Z","merged_at":"2026-02-01T00:00:00Z","updated_at":"2026-03-02T00:00:00Z",
			"milestone":{"due_date":"2026-05-01"}}]`, "X-Next-Page", "2")(r)
	}
	deployments := play(gitlab).client(t).Deployments
	id := func(m *gitlabci.MergeRequest) int64 { return m.ID }
	const up = gitlabci.SortAsc
	for _, c := range []struct {
		options
		want []int64
	}{
		{options{Sort: up}, []int64{1, 2, 3}},
		{options{OrderBy: gitlabci.MergeRequestOrderUpdatedAt}, []int64{1, 3, 2}},
		{options{OrderBy: gitlabci.MergeRequestOrderMergedAt}, []int64{1, 3, 2}},
		{options{OrderBy: gitlabci.MergeRequestOrderMergedAt, Sort: up}, []int64{3, 1, 2}},
		{options{OrderBy: gitlabci.MergeRequestOrderMilestoneDue, Sort: up}, []int64{1, 3, 2}},
		{options{OrderBy: gitlabci.MergeRequestOrderTitle, Sort: up}, []int64{3, 1, 2}},
		{options{OrderBy: gitlabci.MergeRequestOrderPopularity}, []int64{2, 3, 1}},
		{options{Sort: up, ListOptions: gitlabci.ListOptions{Limit: 2}, MergeRequestFilter: gitlabci.MergeRequestFilter{Labels: []string{"bug"}}}, []int64{1, 3}},
		{options{Sort: up, ListOptions: gitlabci.ListOptions{Page: 2, PerPage: 2}}, []int64{3}},
	} {
		assert.Equal(t, c.want, mapped(must(deployments.ListMergeRequests(app, 41, &c.options).Collect(t.Context())), id), c.options)
	}

	first := must(deployments.ListMergeRequests(app, 41, &options{Sort: up, ListOptions: gitlabci.ListOptions{Limit: 1}}).Page(t.Context()))
	assert.Equal(t, []int64{1}, mapped(first.Items, id))
	rest := deployments.ListMergeRequests(app, 41, &options{Sort: up, ListOptions: gitlabci.ListOptions{Cursor: first.Next}})
	assert.Equal(t, []int64{2, 3}, mapped(must(rest.Collect(t.Context())), id))
}
