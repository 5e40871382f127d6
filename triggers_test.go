package gitlabci_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var triggerCases = map[string]endpointCase{
	"Triggers.Run": {func(x ctx, c client) (any, error) {
		return c.Triggers.Run(x, app, &gitlabci.RunTriggerOptions{Token: "glptt-abc\n", Ref: "main", Variables: map[string]string{"A": ""}, Inputs: map[string]any{"n": 1}})
	}, "POST " + inApp + "/trigger/pipeline", `{"token":"glptt-abc","ref":"main","variables":{"A":""},"inputs":{"n":1}}`, 201, "pipeline", once},
	"Triggers.List": {func(x ctx, c client) (any, error) { return c.Triggers.List(app, nil).Collect(x) },
		"GET " + inApp + "/triggers?" + paged, "", 200, "trigger_list", repeats},
	"Triggers.Get": {func(x ctx, c client) (any, error) { return c.Triggers.Get(x, app, 10) }, "GET " + inApp + "/triggers/10", "", 200, "trigger", repeats},
	"Triggers.Create": {func(x ctx, c client) (any, error) {
		return c.Triggers.Create(x, app, &gitlabci.CreateTriggerOptions{Description: "Bot", ExpiresAt: late})
	}, "POST " + inApp + "/triggers", `{"description":"Bot","expires_at":"2026-04-01T00:00:00Z"}`, 201, "trigger", once},
	"Triggers.Update": {func(x ctx, c client) (any, error) {
		return c.Triggers.Update(x, app, 10, &gitlabci.UpdateTriggerOptions{Description: new("")})
	}, "PUT " + inApp + "/triggers/10", `{"description":""}`, 200, "trigger", repeats},
	"Triggers.Delete": {func(x ctx, c client) (any, error) { return none(c.Triggers.Delete(x, app, 10)) },
		"DELETE " + inApp + "/triggers/10", "", 204, "=", repeats},
}

func TestTriggerUsesTheClientsJobToken(t *testing.T) {
	t.Parallel()
	server := play(answer(201, "{}"))
	opts := &gitlabci.RunTriggerOptions{Ref: "main"}
	must(server.client(t, gitlabci.WithJobToken("job")).Triggers.Run(t.Context(), app, opts))
	assert.Equal(t, []string{"POST " + inApp + "/trigger/pipeline"}, server.sent())
	assert.JSONEq(t, `{"token":"job","ref":"main"}`, bodyAsJSON(t, server.requests[0]))
	assert.Empty(t, opts.Token, "options are never modified")
}

// GitLab erases the description when a PUT has none.
func TestTriggerUpdateWithoutADescriptionWritesNothing(t *testing.T) {
	t.Parallel()
	for _, opts := range []*gitlabci.UpdateTriggerOptions{nil, {}} {
		server := play(ok(`{"id":10,"description":"Bot"}`))
		assert.Equal(t, "Bot", must(server.client(t).Triggers.Update(t.Context(), app, 10, opts)).Description)
		assert.Equal(t, []string{"GET " + inApp + "/triggers/10"}, server.sent())
	}
}

func TestTriggerTokenThatWouldNeverExpireIsRevoked(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app))
		triggers, x := clientOfServerIgnoring(t, server, "expires_at").Triggers, t.Context()
		expiring := &gitlabci.CreateTriggerOptions{Description: "expiring", ExpiresAt: server.Now().Add(time.Hour)}

		trigger, err := triggers.Create(x, app, expiring)
		assert.Nil(t, trigger)
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.ErrorContains(t, err, "too old for ExpiresAt")

		must(triggers.Create(x, app, &gitlabci.CreateTriggerOptions{Description: "for ever"}))
		assert.Equal(t, []string{"for ever"}, mapped(must(triggers.List(app, nil).Collect(x)), func(t *gitlabci.Trigger) string { return t.Description }))
		assert.EqualValues(t, 7, must(play(answer(201, `{"id":7}`)).client(t).Triggers.Create(x, app, expiring)).ID, "a reply that leaves fields out")
	})
}
