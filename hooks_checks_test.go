package gitlabci_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestHookSettingThatGitLabIgnores(t *testing.T) {
	t.Parallel()
	type options = gitlabci.CreateHookOptions
	const stored = `{"id":3,"url":"https://example.com","created_at":"2026-03-01T10:00:00Z","enable_ssl_verification":true,"pipeline_events":true,"push_events_branch_filter":null}`
	for ignored, o := range map[string]options{
		"member_events":             {MemberEvents: true},
		"custom_headers":            {CustomHeaders: map[string]string{"Authorization": "open-sesame"}},
		"push_events_branch_filter": {PushEventsBranchFilter: "main"},
		"":                          {Name: "n", Token: "t", PipelineEvents: true, BranchFilterStrategy: gitlabci.BranchFilterStrategyWildcard},
	} {
		server := play(answer(201, stored), answer(204, ""))
		o.URL = "https://example.com\n" // GitLab trims it.
		_, err := server.client(t).Hooks.Create(t.Context(), app, &o)
		if ignored == "" {
			require.NoError(t, err)
			continue
		}
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.ErrorContains(t, err, "GitLab ignored "+ignored+" (")
		assert.Equal(t, []string{"POST " + inApp + "/hooks", "DELETE " + inApp + "/hooks/3"}, server.sent())
	}

	_, err := play(ok(stored)).client(t).Hooks.Update(t.Context(), app, 3, &gitlabci.UpdateHookOptions{SubgroupEvents: new(true), MemberEvents: new(false)})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "GitLab ignored subgroup_events (")
}

func TestRefusedHookURLGetsItsOwnCause(t *testing.T) {
	t.Parallel()
	hooks, x := play(answer(422, `{"error":"Invalid url given"}`)).client(t).Hooks, t.Context()
	variables := map[string]string{"host": "192.168.1.2"}
	create := func(address string) error {
		return errOf(hooks.Create(x, app, &gitlabci.CreateHookOptions{URL: address, URLVariables: variables}))
	}
	update := func(o gitlabci.UpdateHookOptions) error { return errOf(hooks.Update(x, app, 3, &o)) }
	for _, c := range []struct {
		err   error
		want  string
		local bool
	}{
		{create("http://localhost:8080/in"), "(GitLab refuses localhost", true},
		{create("http://[::1]/in"), "(GitLab refuses localhost", true},
		{create("http://100.64.0.9/in"), "(GitLab refuses localhost", true},
		{create("https://{host}/in"), "(GitLab refuses localhost", true},
		{create("https://bot.example.com/in"), "may resolve to a local address", true},
		{create("https://203.0.113.9/in"), "allowlist", false},
		{create("bot.example.com/in"), "scheme", false},
		{create("ftp://bot.example.com/in"), "scheme", false},
		{create("https://bot.example.com/i\nn"), "malformed", false},
		{create(" http://localhost/in\n"), "(GitLab refuses localhost", true},
		{create("https://_bot.example.com/in"), "begin with a letter or a digit", false},
		{create("https://bot.example.com/{path}"), "{path}, which is not in URLVariables", false},
		{create("https://bot.example.com/" + strings.Repeat("a", 9000)), "8,192", false},
		{update(gitlabci.UpdateHookOptions{URLVariables: variables}), "cannot be changed", false},
		{update(gitlabci.UpdateHookOptions{URL: new("https://{host}/new"), Token: new("")}), "drops a hook's variables", false},
		{update(gitlabci.UpdateHookOptions{Name: new("n")}), "no longer allowed", true},
	} {
		require.ErrorIs(t, c.err, gitlabci.ErrInvalid)
		assert.ErrorContains(t, c.err, c.want)
		assert.Equal(t, c.local, strings.Contains(c.err.Error(), "local network"), c.err)
	}
}
