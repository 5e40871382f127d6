package gitlabci_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const (
	hookSettings = `"name":"n","description":"d","url_variables":[{"key":"path","value":"v"}],"enable_ssl_verification":false,
	"custom_webhook_template":"{}","push_events_branch_filter":"^main","branch_filter_strategy":"regex"`
	hookHeaders   = `"custom_headers":[{"key":"X-A","value":"1"},{"key":"X-B","value":"2"}]`
	allHookEvents = `"pipeline_events":true,"job_events":true,"deployment_events":true,"push_events":true,"tag_push_events":true,
	"merge_requests_events":true,"issues_events":true,"confidential_issues_events":true,"note_events":true,"confidential_note_events":true,
	"wiki_page_events":true,"releases_events":true,"feature_flag_events":true,"milestone_events":true,"emoji_events":true,
	"resource_access_token_events":true,"vulnerability_events":true,"subgroup_events":true,"member_events":true,"project_events":true`
)

func hookCases(whose string, owner gitlabci.HookOwner, path string) map[string]endpointCase {
	const address = "https://hooks.example.com/{path}"
	all, one, off := path+"/hooks", path+"/hooks/3", new(false)
	headers, variables := map[string]string{"X-B": "2", "X-A": "1"}, map[string]string{"path": "v"}
	return map[string]endpointCase{
		"Hooks.List " + whose: {func(x ctx, c client) (any, error) { return c.Hooks.List(owner, nil).Collect(x) }, "GET " + all + "?" + paged, "", 200, "hook_list", repeats},
		"Hooks.Get " + whose:  {func(x ctx, c client) (any, error) { return c.Hooks.Get(x, owner, 3) }, "GET " + one, "", 200, "hook", repeats},
		"Hooks.Create for pipelines only, " + whose: {func(x ctx, c client) (any, error) {
			return c.Hooks.Create(x, owner, &gitlabci.CreateHookOptions{URL: address, PipelineEvents: true})
		}, "POST " + all, `{"url":"` + address + `","pipeline_events":true,"push_events":false}`, 201, "hook", once},
		"Hooks.Create " + whose: {func(x ctx, c client) (any, error) {
			return c.Hooks.Create(x, owner, &gitlabci.CreateHookOptions{
				URL: address, Token: "t", SigningToken: "s", Name: "n", Description: "d", CustomHeaders: headers, URLVariables: variables,
				EnableSSLVerification: off, CustomWebhookTemplate: "{}", PushEventsBranchFilter: "^main", BranchFilterStrategy: gitlabci.BranchFilterStrategyRegex,
				PipelineEvents: true, JobEvents: true, DeploymentEvents: true, PushEvents: true, TagPushEvents: true, MergeRequestsEvents: true,
				IssuesEvents: true, ConfidentialIssuesEvents: true, NoteEvents: true, ConfidentialNoteEvents: true, WikiPageEvents: true, ReleasesEvents: true,
				FeatureFlagEvents: true, MilestoneEvents: true, EmojiEvents: true, ResourceAccessTokenEvents: true, VulnerabilityEvents: true, SubgroupEvents: true,
				MemberEvents: true, ProjectEvents: true,
			})
		}, "POST " + all, `{"url":"` + address + `","token":"t","signing_token":"s",` + hookSettings + "," + hookHeaders + "," + allHookEvents + "}", 201, "hook", once},
		"Hooks.Update " + whose: {func(x ctx, c client) (any, error) {
			return c.Hooks.Update(x, owner, 3, &gitlabci.UpdateHookOptions{
				Name: new("n"), Description: new("d"), CustomHeaders: headers, URLVariables: variables, EnableSSLVerification: off,
				CustomWebhookTemplate: new("{}"), PushEventsBranchFilter: new("^main"), BranchFilterStrategy: new(gitlabci.BranchFilterStrategyRegex),
				PipelineEvents: off, JobEvents: off, DeploymentEvents: off, PushEvents: off, TagPushEvents: off, MergeRequestsEvents: off,
				IssuesEvents: off, ConfidentialIssuesEvents: off, NoteEvents: off, ConfidentialNoteEvents: off, WikiPageEvents: off, ReleasesEvents: off,
				FeatureFlagEvents: off, MilestoneEvents: off, EmojiEvents: off, ResourceAccessTokenEvents: off, VulnerabilityEvents: off, SubgroupEvents: off,
				MemberEvents: off, ProjectEvents: off,
			})
		}, "PUT " + one, "{" + hookSettings + "," + hookHeaders + "," + strings.ReplaceAll(allHookEvents, "true", "false") + "}", 200, "hook", repeats},
		"Hooks.Update with a new URL, " + whose: {func(x ctx, c client) (any, error) {
			return c.Hooks.Update(x, owner, 3, &gitlabci.UpdateHookOptions{URL: new(address), Token: new(""), SigningToken: new("s")})
		}, "PUT " + one, `{"url":"` + address + `","token":"","signing_token":"s"}`, 200, "hook", repeats},
		"Hooks.Delete " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.Delete(x, owner, 3)) }, "DELETE " + one, "", 204, "=", repeats},
		"Hooks.SetCustomHeader " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.SetCustomHeader(x, owner, 3, "X.Team", "web")) },
			"PUT " + one + "/custom_headers/X%2ETeam", `{"value":"web"}`, 204, "=", repeats},
		"Hooks.DeleteCustomHeader " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.DeleteCustomHeader(x, owner, 3, "X.Team")) },
			"DELETE " + one + "/custom_headers/X%2ETeam", "", 204, "=", repeats},
		"Hooks.SetURLVariable " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.SetURLVariable(x, owner, 3, "a.json", "v")) },
			"PUT " + one + "/url_variables/a%2Ejson", `{"value":"v"}`, 204, "=", repeats},
		"Hooks.DeleteURLVariable " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.DeleteURLVariable(x, owner, 3, "a.json")) },
			"DELETE " + one + "/url_variables/a%2Ejson", "", 204, "=", repeats},
		"Hooks.Test " + whose: {func(x ctx, c client) (any, error) {
			return none(c.Hooks.Test(x, owner, 3, gitlabci.HookTriggerPipeline))
		},
			"POST " + one + "/test/pipeline_events", "", 201, `={"message":"201 Created"}`, once},
		"Hooks.ListEvents " + whose: {func(x ctx, c client) (any, error) {
			return c.Hooks.ListEvents(owner, 3, &gitlabci.ListHookEventsOptions{Status: []string{"404", "server_failure"}}).Collect(x)
		}, "GET " + one + "/events?per_page=20&status=404%2Cserver_failure", "", 200, "hook_event_list", repeats},
		"Hooks.Resend " + whose: {func(x ctx, c client) (any, error) { return none(c.Hooks.Resend(x, owner, 3, 92)) },
			"POST " + one + "/events/92/resend", "", 201, `={"response_status":200}`, once},
	}
}

func TestHookOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	hooks, x := server.client(t).Hooks, t.Context()
	update := func(o gitlabci.UpdateHookOptions) error { return errOf(hooks.Update(x, app, 3, &o)) }
	assertRefusedUnsent(t, server, map[string]error{
		"owner is nil":             errOf(hooks.Create(x, nil, nil)),
		"URL is required":          errOf(hooks.Create(x, app, nil)),
		"erases the hook's token":  update(gitlabci.UpdateHookOptions{URL: new("https://example.com")}),
		"erases CustomHeaders":     update(gitlabci.UpdateHookOptions{URL: new("https://example.com"), Token: new("t"), CustomHeaders: map[string]string{"A": "b"}}),
		"key is empty":             hooks.DeleteCustomHeader(x, app, 3, ""),
		"trigger is empty":         hooks.Test(x, app, 3, ""),
		"hookID must be positive":  hooks.Delete(x, app, 0),
		"eventID must be positive": hooks.Resend(x, app, 3, 0),
	})
}

func TestSigningTokenThatTheServerIgnores(t *testing.T) {
	t.Parallel()
	create := &gitlabci.CreateHookOptions{URL: "https://example.com", SigningToken: "whsec_AAAA"}
	for _, reply := range []string{`{"id":3}`, `{"id":3,"signing_token_present":false}`} {
		for outcome, deletion := range map[string]responder{"hook 3 was deleted again": answer(204, ""), "hook 3 still exists": answer(403, "{}")} {
			server := play(answer(201, reply), deletion)
			hook, err := server.client(t).Hooks.Create(t.Context(), app, create)
			assert.Nil(t, hook)
			require.ErrorIs(t, err, errors.ErrUnsupported)
			assert.ErrorContains(t, err, outcome)
			assert.Equal(t, []string{"POST " + inApp + "/hooks", "DELETE " + inApp + "/hooks/3"}, server.sent())
		}

		server := play(ok(reply))
		hooks := server.client(t).Hooks
		hook, err := hooks.Update(t.Context(), app, 3, &gitlabci.UpdateHookOptions{SigningToken: new("whsec_AAAA")})
		assert.Nil(t, hook)
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.Equal(t, []string{"PUT " + inApp + "/hooks/3"}, server.sent(), "a hook that was there before stays")
		assert.NoError(t, errOf(hooks.Update(t.Context(), app, 3, &gitlabci.UpdateHookOptions{SigningToken: new("")})))
		assert.NoError(t, errOf(hooks.Create(t.Context(), app, &gitlabci.CreateHookOptions{URL: "https://example.com", Token: "t"})))
	}
}

func TestResendFailsWhenTheReceiverDoes(t *testing.T) {
	t.Parallel()
	for status, want := range map[int]error{200: nil, 204: nil, 302: nil, 0: gitlabci.ErrInvalid, 400: gitlabci.ErrInvalid, 500: gitlabci.ErrInvalid} {
		err := play(answer(201, fmt.Sprintf(`{"response_status":%d}`, status))).client(t).Hooks.Resend(t.Context(), app, 3, 92)
		if assert.ErrorIs(t, err, want, status) && want != nil {
			assert.ErrorContains(t, err, fmt.Sprint("answered with status ", status))
			assert.NotContains(t, err.Error(), "invalid argument")
		}
	}
}

func TestHookEventPagesHoldAtMost20(t *testing.T) {
	t.Parallel()
	for opts, want := range map[gitlabci.ListOptions]string{
		{}: "per_page=20", {PerPage: 100}: "per_page=20", {PerPage: 5}: "per_page=5", {Limit: 50}: "per_page=20", {Page: 3}: "page=3&per_page=20",
	} {
		server := play(ok("[]"))
		must(server.client(t).Hooks.ListEvents(app, 3, &gitlabci.ListHookEventsOptions{ListOptions: opts}).Collect(t.Context()))
		assert.Equal(t, []string{"GET " + inApp + "/hooks/3/events?" + want}, server.sent())
	}
}

// assertKeepsSecrets checks a value whose secrets hold "SECRET", and which also
// holds "visible". It must show only the latter, and yet survive being saved.
func assertKeepsSecrets[T any](t *testing.T, value T) {
	t.Helper()
	saved := toJSON(t, value)
	for _, text := range []string{shown(value), shown(&value), fmt.Sprintf("%v %+v %#v", []T{value}, []*T{&value}, struct{ Field T }{value})} {
		assert.NotContains(t, text, "SECRET")
		assert.NotContains(t, text, "83 69 67 82 69 84", "the same as bytes")
		assert.Contains(t, text, "REDACTED")
	}
	assert.Contains(t, shown(value), "visible")
	assert.NotContains(t, fmt.Sprintf("%x", any(value)), fmt.Sprintf("%x", "SECRET"))

	var opened T
	require.NoError(t, json.Unmarshal([]byte(saved), &opened))
	assert.Equal(t, value, opened)
	assert.Equal(t, saved, toJSON(t, value), "printing changes nothing")
}

func TestHooksPrintWithoutTheirSecrets(t *testing.T) {
	t.Parallel()
	const address = "https://user:SECRET-1@visible.example.com/in?to=a@b&key=SECRET-2"
	values := map[string]string{"Name": "SECRET-3"}
	assertKeepsSecrets(t, gitlabci.CreateHookOptions{URL: address, Token: "SECRET-4", SigningToken: "SECRET-5", CustomHeaders: values, URLVariables: values})
	assertKeepsSecrets(t, gitlabci.UpdateHookOptions{URL: new(address), Token: new("SECRET-4"), SigningToken: new("SECRET-5"), CustomHeaders: values, URLVariables: values})
	assertKeepsSecrets(t, gitlabci.Hook{URL: address})
	assertKeepsSecrets(t, gitlabci.HookEvent{
		URL: address, RequestHeaders: values, RequestData: json.RawMessage(`{"value":"SECRET-6"}`), ResponseHeaders: values, ResponseBody: "SECRET-7",
	})

	for address, want := range map[string]string{
		"https://{host}/a":     "https://{host}/a",
		"https://u:p@{host}/a": "https://[REDACTED]@{host}/a",
		"https://u:p@ss@a.b/c": "https://[REDACTED]@a.b/c",
		"u:p@example.com?":     "[REDACTED]@example.com?",
		"https://a.b/?u=x@y.z": "https://a.b/?[REDACTED]",
	} {
		assert.Contains(t, fmt.Sprintf("%+v", gitlabci.Hook{URL: address}), " URL:"+want+" ")
	}
}

func TestHookSecretsStayOutOfErrors(t *testing.T) {
	t.Parallel()
	const address = "https://user:SECRET-1@example.com/?key=SECRET-2"
	echo := func(r *http.Request) (*http.Response, error) {
		return answer(422, toJSON(t, map[string]string{"error": "refused " + bodyAsJSON(t, r)}))(r)
	}
	hooks, x := play(echo).client(t).Hooks, t.Context()
	headers, variables := map[string]string{"A": "SECRET-3"}, map[string]string{"b": "SECRET-4"}
	for _, err := range []error{
		errOf(hooks.Create(x, app, &gitlabci.CreateHookOptions{URL: address, Token: "SECRET-5", SigningToken: "SECRET-6", CustomHeaders: headers, URLVariables: variables})),
		errOf(hooks.Update(x, app, 3, &gitlabci.UpdateHookOptions{URL: new(address), Token: new("SECRET-5"), SigningToken: new("SECRET-6")})),
		errOf(hooks.Update(x, app, 3, &gitlabci.UpdateHookOptions{CustomHeaders: headers, URLVariables: variables})),
		hooks.SetCustomHeader(x, app, 3, "A", "SECRET-3"),
		hooks.SetURLVariable(x, app, 3, "b", "SECRET-4"),
	} {
		var refusal *gitlabci.APIError
		require.ErrorAs(t, err, &refusal)
		assert.Contains(t, refusal.Message, "refused {")
		assert.NotContains(t, shown(err)+string(refusal.Body), "SECRET")
	}
}

func TestUnsignedHookIsTakenBackAfterTheContextEnds(t *testing.T) {
	t.Parallel()
	x, cancel := context.WithCancel(t.Context())
	server := play(answer(201, `{"id":3}`), answer(204, ""))
	hooks := server.client(t, gitlabci.WithObserver(func(ctx, gitlabci.Attempt) { cancel() })).Hooks
	_, err := hooks.Create(x, app, &gitlabci.CreateHookOptions{URL: "https://example.com", SigningToken: "whsec_AAAA"})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	assert.Equal(t, []string{"POST " + inApp + "/hooks", "DELETE " + inApp + "/hooks/3"}, server.sent())
}

func TestHookEventsWhileTheClientDeletesElsewhere(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const total = 45
		events := handled(func(w http.ResponseWriter, r *http.Request) {
			size, page := must(strconv.Atoi(r.FormValue("per_page"))), must(strconv.Atoi(cmp.Or(r.FormValue("page"), "1")))
			if size > 20 {
				http.Error(w, `{"error":"per_page does not have a valid value"}`, http.StatusBadRequest)
				return
			}
			rows := []gitlabci.Reference{}
			for row := (page - 1) * size; row < min(page*size, total); row++ {
				rows = append(rows, gitlabci.Reference{ID: int64(total - row)})
			}
			w.Header().Set("X-Total", fmt.Sprint(total))
			w.Header().Set("X-Page", fmt.Sprint(page))
			w.Header().Set("X-Per-Page", fmt.Sprint(size))
			if page*size < total {
				w.Header().Set("X-Next-Page", fmt.Sprint(page+1))
			}
			fmt.Fprint(w, toJSON(t, rows))
		})
		client, want := clientOn(t, routed{"/events": play(events)}), int64(total)
		for event, err := range client.Hooks.ListEvents(app, 3, nil).All(t.Context()) {
			require.NoError(t, err)
			require.Equal(t, want, event.ID)
			require.NoError(t, client.Pipelines.Delete(t.Context(), app, event.ID))
			want--
		}
		assert.Zero(t, want)
	})
}
