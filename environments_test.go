package gitlabci_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const inEnvironments = inApp + "/environments"

var environmentCases = map[string]endpointCase{
	"Environments.List without options": {func(x ctx, c client) (any, error) { return c.Environments.List(app, nil).Collect(x) },
		"GET " + inEnvironments + "?" + paged, "", 200, "environment_list", repeats},
	"Environments.List by name": {func(x ctx, c client) (any, error) {
		return c.Environments.List(app, &gitlabci.ListEnvironmentsOptions{Name: "review/a b"}).Collect(x)
	}, "GET " + inEnvironments + "?name=review%2Fa+b&" + paged, "", 200, "environment_list", repeats},
	"Environments.List by search": {func(x ctx, c client) (any, error) {
		return c.Environments.List(app, &gitlabci.ListEnvironmentsOptions{Search: "rev", State: gitlabci.EnvironmentStateStopping}).Collect(x)
	}, "GET " + inEnvironments + "?" + paged + "&search=rev&states=stopping", "", 200, "environment_list", repeats},
	"Environments.Get": {func(x ctx, c client) (any, error) { return c.Environments.Get(x, app, 31) }, "GET " + inEnvironments + "/31", "", 200, "environment", repeats},
	"Environments.Create": {func(x ctx, c client) (any, error) {
		return c.Environments.Create(x, app, &gitlabci.CreateEnvironmentOptions{
			Name: "review/login", Description: "d", ExternalURL: "https://example.com", Tier: gitlabci.EnvironmentTierOther,
			AutoStopSetting: gitlabci.AutoStopSettingWithAction, ClusterAgentID: 3, KubernetesNamespace: "n", FluxResourcePath: "f",
		})
	}, "POST " + inEnvironments, `{"name":"review/login","description":"d","external_url":"https://example.com","tier":"other",
		"auto_stop_setting":"with_action","cluster_agent_id":3,"kubernetes_namespace":"n","flux_resource_path":"f"}`, 201, "environment", once},
	"Environments.Update": {func(x ctx, c client) (any, error) {
		return c.Environments.Update(x, app, 31, &gitlabci.UpdateEnvironmentOptions{
			Description: new(""), ExternalURL: new(""), Tier: new(gitlabci.EnvironmentTierStaging), AutoStopSetting: new(gitlabci.AutoStopSettingAlways),
			ClusterAgentID: new(int64(3)), KubernetesNamespace: new("n"),
		})
	}, "PUT " + inEnvironments + "/31", `{"description":"","external_url":"","tier":"staging","auto_stop_setting":"always",
		"cluster_agent_id":3,"kubernetes_namespace":"n"}`, 200, "environment", repeats},
	"Environments.Update removing the agent": {func(x ctx, c client) (any, error) {
		return c.Environments.Update(x, app, 31, &gitlabci.UpdateEnvironmentOptions{ClusterAgentID: new(int64(0)), KubernetesNamespace: new(""), FluxResourcePath: new("")})
	}, "PUT " + inEnvironments + "/31", `{"cluster_agent_id":null,"kubernetes_namespace":null,"flux_resource_path":null}`, 200, "environment", repeats},
	"Environments.Delete": {func(x ctx, c client) (any, error) { return none(c.Environments.Delete(x, app, 31)) },
		"DELETE " + inEnvironments + "/31", "", 204, "=", repeats},
	"Environments.Stop": {func(x ctx, c client) (any, error) { return c.Environments.Stop(x, app, 31, nil) },
		"POST " + inEnvironments + "/31/stop", "", 200, "environment", repeats},
	"Environments.Stop by force": {func(x ctx, c client) (any, error) {
		return c.Environments.Stop(x, app, 31, &gitlabci.StopEnvironmentOptions{Force: true})
	}, "POST " + inEnvironments + "/31/stop", `{"force":true}`, 200, "environment", once},
	"Environments.StopStale": {func(x ctx, c client) (any, error) {
		return none(c.Environments.StopStale(x, app, &gitlabci.StopStaleEnvironmentsOptions{Before: early}))
	}, "POST " + inEnvironments + "/stop_stale", `{"before":"2026-03-01T11:00:00.25+02:00"}`, 200, `={"message":"Requested"}`, repeats},
	"Environments.DeleteReviewApps": {func(x ctx, c client) (any, error) { return c.Environments.DeleteReviewApps(x, app, nil) },
		"DELETE " + inEnvironments + "/review_apps?dry_run=false", "", 200, "review_app_deletion", once},
	"Environments.DeleteReviewApps as a dry run": {func(x ctx, c client) (any, error) {
		return c.Environments.DeleteReviewApps(x, app, &gitlabci.DeleteReviewAppsOptions{Before: late, Limit: 5, DryRun: true})
	}, "DELETE " + inEnvironments + "/review_apps?before=2026-04-01T00%3A00%3A00Z&dry_run=true&limit=5", "", 200, "review_app_deletion", repeats},
}

func TestDeleteReviewAppsTellsNoMatchFromARefusal(t *testing.T) {
	t.Parallel()
	run := func(body string) (*gitlabci.ReviewAppDeletion, error) {
		return play(answer(400, body)).client(t).Environments.DeleteReviewApps(t.Context(), app, nil)
	}
	deletion, err := run(`{"message":{"scheduled_entries":[],"unprocessable_entries":[],"message":"No environments found"}}`)
	require.NoError(t, err)
	assert.Equal(t, &gitlabci.ReviewAppDeletion{}, deletion)

	for _, body := range []string{
		`{"message":{"scheduled_entries":[],"unprocessable_entries":[{"id":31}],"message":"No environments found"}}`,
		`{"error":"limit does not have a valid value"}`, `{"message":{"before":["is invalid"]}}`, `{"message":"400 Bad request"}`, "",
	} {
		assert.ErrorIs(t, errOf(run(body)), gitlabci.ErrInvalid, body)
	}
}

func TestEnvironmentOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	environments, x := server.client(t).Environments, t.Context()
	assertRefusedUnsent(t, server, map[string]error{
		"Name is required":               errOf(environments.Create(x, app, nil)),
		"Before is required":             environments.StopStale(x, app, nil),
		"environmentID must be positive": environments.Delete(x, app, 0),
	})
}

func TestForcingAnEnvironmentThatIsStoppedAlready(t *testing.T) {
	t.Parallel()
	for state, want := range map[string]error{"stopped": nil, "available": gitlabci.ErrOutcomeUnknown} {
		server := play(answer(500, `{"message":"500 Internal Server Error"}`), ok(`{"id":7,"state":"`+state+`"}`))
		assert.ErrorIs(t, errOf(server.client(t).Environments.Stop(t.Context(), app, 7, &gitlabci.StopEnvironmentOptions{Force: true})), want)
		assert.Equal(t, []string{"POST " + inApp + "/environments/7/stop", "GET " + inApp + "/environments/7"}, server.sent())
	}
}

func TestAutoStopSettingThatTheServerIgnores(t *testing.T) {
	t.Parallel()
	environments, x := play(ok(`{"id":7,"slug":"qa","created_at":"2026-03-01T10:00:00Z"}`)).client(t).Environments, t.Context()
	for setting, want := range map[gitlabci.AutoStopSetting]error{gitlabci.AutoStopSettingWithAction: errors.ErrUnsupported, gitlabci.AutoStopSettingAlways: nil} {
		assert.ErrorIs(t, errOf(environments.Create(x, app, &gitlabci.CreateEnvironmentOptions{Name: "qa", AutoStopSetting: setting})), want)
		assert.ErrorIs(t, errOf(environments.Update(x, app, 7, &gitlabci.UpdateEnvironmentOptions{AutoStopSetting: &setting})), want)
	}
}
