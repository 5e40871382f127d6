package gitlabci_test

import (
	"errors"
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
		"Approved": {Approved: new(false)}, "OrderBy": {OrderBy: gitlabci.MergeRequestOrderMergedAt}, "Sort": {Sort: gitlabci.SortAsc},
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
