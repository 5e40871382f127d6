package gitlabci_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const botURL = "https://bot.example.com/in?key=open-sesame"

func hookServer(t *testing.T, existing ...gitlabci.CreateHookOptions) (*gitlabcitest.Server, *gitlabci.HooksService) {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app))
	for _, o := range existing {
		must(server.Client().Hooks.Create(t.Context(), app, &o))
	}
	return server, server.Client().Hooks
}

func TestSetHookEndsAsCreateWould(t *testing.T) {
	each(t, map[string]gitlabci.HookOwner{"project": app, "group": topGroup}, func(t *testing.T, owner gitlabci.HookOwner) {
		server, hooks := hookServer(t)
		everything := gitlabci.CreateHookOptions{}
		require.NoError(t, json.Unmarshal([]byte("{"+allHookEvents+"}"), &everything))
		everything.URL, everything.Name, everything.Description, everything.EnableSSLVerification = botURL, "n", "d", new(false)
		everything.PushEventsBranchFilter, everything.BranchFilterStrategy = "^main", gitlabci.BranchFilterStrategyRegex
		if owner == app {
			everything.SubgroupEvents, everything.MemberEvents, everything.ProjectEvents = false, false, false
		}
		nothing := gitlabci.CreateHookOptions{URL: botURL}

		for _, order := range [][2]*gitlabci.CreateHookOptions{{&everything, &nothing}, {&nothing, &everything}} {
			before := len(server.Requests())
			first := must(hooks.Set(t.Context(), owner, order[0]))
			got := must(hooks.Set(t.Context(), owner, order[1]))
			assert.Equal(t, "GET POST GET GET PUT", methodsSince(server, before))

			want := must(hooks.Create(t.Context(), owner, order[1]))
			require.NoError(t, errors.Join(hooks.Delete(t.Context(), owner, want.ID), hooks.Delete(t.Context(), owner, got.ID)))
			want.ID = first.ID
			assert.Equal(t, want, got)
		}
	})
}

func TestSetHookSendsEverySettingAndOnlyTheSecretsGiven(t *testing.T) {
	t.Parallel()
	server := play(
		ok(`[{"id":2,"url":"https://bot.example.com/in"}]`, "X-Next-Page", "2"),
		ok(`[{"id":3,"url":"`+botURL+`","resource_deploy_token_events":true,"duo_flow_callback_enabled":true}]`), ok(`{"id":3}`))
	must(server.client(t).Hooks.Set(t.Context(), app, &gitlabci.CreateHookOptions{URL: botURL, CustomHeaders: map[string]string{"X-A": "1", "X-B": "2"}}))
	last := len(server.requests) - 1
	assert.Equal(t, "PUT "+inApp+"/hooks/3", server.sent()[last])
	assert.JSONEq(t, `{"name":"","description":"","custom_webhook_template":"","enable_ssl_verification":true,"push_events_branch_filter":"",
		"branch_filter_strategy":"wildcard","resource_deploy_token_events":false,"duo_flow_callback_enabled":false,`+
		hookHeaders+","+strings.ReplaceAll(allHookEvents, "true", "false")+"}", bodyAsJSON(t, server.requests[last]))
}

// GitLab stores a URL without the blanks around it, such as the line break at the end of a file.
func TestSetHookFindsAURLThatGitLabTrimmed(t *testing.T) {
	t.Parallel()
	server := play(ok(`[{"id":3,"url":"`+botURL+`"}]`), ok(`{"id":3}`))
	opts := &gitlabci.CreateHookOptions{URL: " " + botURL + "\n"}
	must(server.client(t).Hooks.Set(t.Context(), app, opts))
	assert.Equal(t, []string{"GET " + inApp + "/hooks?" + paged, "PUT " + inApp + "/hooks/3"}, server.sent())
	assert.Equal(t, " "+botURL+"\n", opts.URL)
}

func TestSetHookChangesNothingWhenItFails(t *testing.T) {
	type options = gitlabci.CreateHookOptions
	type scenario struct {
		existing []options
		asked    options
		listing  gitlabcitest.Fault
		kind     error
		says     string
	}
	templated := options{URL: "https://bot.example.com/{path}", URLVariables: map[string]string{"path": "a"}}
	each(t, map[string]scenario{
		"no URL":         {kind: gitlabci.ErrInvalid, says: "URL is required"},
		"it cannot list": {asked: options{URL: botURL}, listing: gitlabcitest.Fault{Status: 403}, kind: gitlabci.ErrForbidden},
		"two hooks":      {existing: []options{{URL: botURL}, {URL: botURL}}, asked: options{URL: botURL, Name: "n"}, kind: gitlabci.ErrConflict, says: `hooks \[\d+ \d+\]`},
		"a variable in use": {
			existing: []options{templated}, asked: options{URL: templated.URL, Name: "n", URLVariables: map[string]string{"path": "b"}},
			kind: gitlabci.ErrInvalid, says: "cannot be changed",
		},
	}, func(t *testing.T, c scenario) {
		server, hooks := hookServer(t, c.existing...)
		before := must(hooks.List(app, nil).Collect(t.Context()))
		server.Inject("GET", "", 1, c.listing)
		_, err := hooks.Set(t.Context(), app, &c.asked)
		require.ErrorIs(t, err, c.kind)
		assert.Regexp(t, c.says, err.Error())
		assert.NotContains(t, err.Error(), "open-sesame")
		assert.Equal(t, before, must(hooks.List(app, nil).Collect(t.Context())))
	})
}

func TestSetHookLeavesOneHook(t *testing.T) {
	type scene func(server *gitlabcitest.Server, set func() error, rival func())
	each(t, map[string]scene{
		"a rival is just ahead": func(server *gitlabcitest.Server, _ func() error, rival func()) {
			server.Inject("POST", "", 1, gitlabcitest.Fault{Latency: 2 * time.Second})
			time.AfterFunc(time.Second, rival)
		},
		"a rival comes during a pause": func(server *gitlabcitest.Server, _ func() error, rival func()) { holdBackWrite(server, "POST", rival) },
		"an answer was lost": func(server *gitlabcitest.Server, set func() error, _ func()) {
			server.Inject("POST", "", 1, gitlabcitest.Fault{Drop: true, AfterEffect: true})
			assert.ErrorIs(t, set(), gitlabci.ErrOutcomeUnknown)
		},
	}, func(t *testing.T, begin scene) {
		server, hooks := hookServer(t)
		set := func() error {
			return errOf(hooks.Set(t.Context(), app, &gitlabci.CreateHookOptions{URL: botURL, JobEvents: true}))
		}
		begin(server, set, func() { must(hooks.Create(t.Context(), app, &gitlabci.CreateHookOptions{URL: botURL})) })
		require.NoError(t, set())
		left := must(hooks.List(app, nil).Collect(t.Context()))
		require.Len(t, left, 1)
		assert.True(t, left[0].JobEvents)
	})
}

func TestSetHookSendsNoSecretToAHookThatMovedDuringAPause(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server, hooks := hookServer(t, gitlabci.CreateHookOptions{URL: botURL})
		old := must(hooks.List(app, nil).Collect(t.Context()))[0]
		holdBackWrite(server, "PUT", func() {
			must(hooks.Update(t.Context(), app, old.ID, &gitlabci.UpdateHookOptions{URL: new("https://other.example.com"), Token: new("")}))
		})
		assert.Equal(t, botURL, must(hooks.Set(t.Context(), app, &gitlabci.CreateHookOptions{URL: botURL, Token: "open-sesame"})).URL)
		assert.False(t, must(hooks.Get(t.Context(), app, old.ID)).TokenPresent)
	})
}

func TestSetHookDeletesOnlyAnUnsignedHookOfItsOwn(t *testing.T) {
	t.Parallel()
	for list, last := range map[string]string{"[]": "DELETE", `[{"id":3,"url":"` + botURL + `"}]`: "PUT"} {
		server := play(ok(list), ok(`{"id":3}`))
		_, err := server.client(t).Hooks.Set(t.Context(), app, &gitlabci.CreateHookOptions{URL: botURL, SigningToken: "whsec_AAAA"})
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.Equal(t, last+" "+inApp+"/hooks/3", server.sent()[len(server.sent())-1])
	}
}
