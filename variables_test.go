package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// variableCases has the five routes of one owner.
func variableCases(label string, owner gitlabci.VariableOwner, path string, id gitlabci.VariableID, one, reply string) map[string]endpointCase {
	return map[string]endpointCase{
		"Variables.List " + label: {func(x ctx, c client) (any, error) { return c.Variables.List(owner, nil).Collect(x) },
			"GET " + path + "?" + paged, "", 200, "variable_list", repeats},
		"Variables.Get " + label: {func(x ctx, c client) (any, error) { return c.Variables.Get(x, owner, id) },
			"GET " + path + one, "", 200, reply, repeats},
		"Variables.Create " + label: {func(x ctx, c client) (any, error) {
			return c.Variables.Create(x, owner, &gitlabci.CreateVariableOptions{Key: "K"})
		}, "POST " + path, `{"key":"K","value":"","raw":false}`, 201, reply, once},
		"Variables.Update " + label: {func(x ctx, c client) (any, error) {
			return c.Variables.Update(x, owner, id, &gitlabci.UpdateVariableOptions{Value: new(""), Description: new(""), Protected: new(false), Masked: new(false), Raw: new(false)})
		}, "PUT " + path + one, `{"value":"","description":"","protected":false,"masked":false,"raw":false}`, 200, reply, repeats},
		"Variables.Delete " + label: {func(x ctx, c client) (any, error) { return none(c.Variables.Delete(x, owner, id)) },
			"DELETE " + path + one, "", 204, "=", repeats},
	}
}

var moreVariableCases = map[string]endpointCase{
	"Variables.Create hidden": {func(x ctx, c client) (any, error) {
		return c.Variables.Create(x, app, &gitlabci.CreateVariableOptions{
			Key: "K", Value: "open-sesame", VariableType: gitlabci.VariableTypeFile, EnvironmentScope: "prod", Description: "d", Protected: true, Hidden: true, Raw: true,
		})
	}, "POST " + inApp + "/variables", `{"key":"K","value":"open-sesame","variable_type":"file","environment_scope":"prod","description":"d",
		"protected":true,"masked":true,"masked_and_hidden":true,"raw":true}`, 201, "variable", once},
	"Variables.Update to another scope": {func(x ctx, c client) (any, error) {
		return c.Variables.Update(x, app, gitlabci.VariableID{Key: "K"}, &gitlabci.UpdateVariableOptions{EnvironmentScope: new("prod")})
	}, "PUT " + inApp + "/variables/K?filter%5Benvironment_scope%5D=%2A", `{"environment_scope":"prod"}`, 200, "variable", once},
}

func TestSetTouchesOnlyItsOwnScope(t *testing.T) {
	each(t, map[string]gitlabci.VariableOwner{"project": app, "group": gitlabci.Group("group")}, func(t *testing.T, owner gitlabci.VariableOwner) {
		server := newServer(t)
		server.AddProject(string(app))
		variables, x := server.Client().Variables, t.Context()
		prod, all := gitlabci.VariableID{Key: "K", EnvironmentScope: "prod"}, gitlabci.VariableID{Key: "K"}

		must(variables.Set(x, owner, prod, &gitlabci.SetVariableOptions{Value: "first-value", Masked: new(true)}))
		require.ErrorIs(t, errOf(variables.Update(x, owner, all, &gitlabci.UpdateVariableOptions{Value: new("wrong-value")})), gitlabci.ErrNotFound)
		must(variables.Set(x, owner, all, &gitlabci.SetVariableOptions{Value: "other"}))
		must(variables.Set(x, owner, prod, &gitlabci.SetVariableOptions{Value: "second-value", Protected: new(true)}))

		assert.Equal(t, []*gitlabci.Variable{
			{Key: "K", Value: "second-value", VariableType: "env_var", EnvironmentScope: "prod", Masked: true, Protected: true},
			{Key: "K", Value: "other", VariableType: "env_var", EnvironmentScope: "*"},
		}, must(variables.List(owner, nil).Collect(x)))

		require.NoError(t, variables.Delete(x, owner, all))
		assert.Equal(t, prod, must(variables.List(owner, nil).Collect(x))[0].ID())
	})
}

func TestHiddenBlankIsNeverWrittenBack(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app))
		variables, x, group := server.Client().Variables, t.Context(), gitlabci.Group("group")
		hidden := must(variables.Set(x, group, deployKey, &gitlabci.SetVariableOptions{Value: "open-sesame", Hidden: true}))
		assert.True(t, hidden.Hidden)
		assert.Empty(t, hidden.Value)

		require.ErrorContains(t, errOf(variables.Set(x, group, deployKey, &gitlabci.SetVariableOptions{Value: hidden.Value})), "is hidden")
		require.ErrorContains(t, errOf(variables.Update(x, group, deployKey, &gitlabci.UpdateVariableOptions{Value: &hidden.Value})), "is hidden")
		must(variables.Update(x, group, deployKey, &gitlabci.UpdateVariableOptions{Protected: new(true)}))
		writes := received(server, "PUT", "/groups/:id/variables/:key")
		require.Len(t, writes, 1)
		assert.JSONEq(t, `{"protected":true}`, string(writes[0].Body))

		must(variables.Set(x, app, deployKey, &gitlabci.SetVariableOptions{Value: "open-sesame"}))
		require.ErrorContains(t, errOf(variables.Set(x, app, deployKey, &gitlabci.SetVariableOptions{Value: "open-sesame", Hidden: true})), "is not hidden")
	})
}

func TestSetWhenAnotherCreatesItFirst(t *testing.T) {
	t.Parallel()
	server := play(answer(404, ""), answer(400, `{"message":{"key":["(K) has already been taken"]}}`), ok(`{"key":"K"}`), ok(`{"key":"K","value":"v"}`))
	assert.Equal(t, "v", must(server.client(t).Variables.Set(t.Context(), gitlabci.Instance{}, gitlabci.VariableID{Key: "K"}, &gitlabci.SetVariableOptions{Value: "v"})).Value)
	const path = " /admin/ci/variables"
	assert.Equal(t, []string{"GET" + path + "/K", "POST" + path, "GET" + path + "/K", "PUT" + path + "/K"}, server.sent())
}

func TestVariableOfAnotherScopeIsNotTheOneAskedFor(t *testing.T) {
	t.Parallel()
	_, err := play(ok(`{"key":"DEPLOY_KEY","environment_scope":"*"}`)).client(t).Variables.Get(t.Context(), app, deployKey)
	assert.ErrorIs(t, err, gitlabci.ErrNotFound)
}
