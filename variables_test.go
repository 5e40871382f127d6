package gitlabci_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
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

// clientOfServerIgnoring makes the server drop one parameter of every write, as a GitLab
// does that is too old for it, or whose tier is too low.
func clientOfServerIgnoring(t *testing.T, server *gitlabcitest.Server, parameter string) *gitlabci.Client {
	t.Helper()
	dropping := play(func(r *http.Request) (*http.Response, error) {
		if r.Body != nil {
			var params map[string]any
			assert.NoError(t, json.NewDecoder(r.Body).Decode(&params))
			delete(params, parameter)
			body := must(json.Marshal(params))
			r = r.Clone(r.Context())
			r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		}
		return server.HTTPClient().Transport.RoundTrip(r)
	})
	return server.Client(gitlabci.WithHTTPClient(&http.Client{Transport: dropping}))
}

const (
	topGroup   = gitlabci.Group("group")
	prodSecret = "open-sesame"
)

var prodKey = gitlabci.VariableID{Key: "K", EnvironmentScope: "production"}

// groupWithVariables starts a server whose top group has these variables.
func groupWithVariables(t *testing.T, variables ...gitlabci.CreateVariableOptions) *gitlabcitest.Server {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app))
	for _, v := range variables {
		must(server.Client().Variables.Create(t.Context(), topGroup, &v))
	}
	return server
}

// storedVariables returns "scope=value" for each variable of an owner.
func storedVariables(t *testing.T, server *gitlabcitest.Server, owner gitlabci.VariableOwner) []string {
	t.Helper()
	all := must(server.Client().Variables.List(owner, nil).Collect(t.Context()))
	return mapped(all, func(v *gitlabci.Variable) string { return v.EnvironmentScope + "=" + v.Value })
}

func TestVariableWithoutItsGuardIsNotLeftBehind(t *testing.T) {
	type scenario struct {
		owner          gitlabci.VariableOwner
		ignored, cause string
	}
	each(t, map[string]scenario{
		"the scope, below Premium": {topGroup, "environment_scope", `in scope "*", and not in "production" (the scope of a group's variable needs the Premium tier`},
		"Hidden, in a project":     {app, "masked_and_hidden", "Hidden needs GitLab 17.4"},
		"Hidden, in a group":       {topGroup, "masked_and_hidden", "Hidden needs GitLab 17.4"},
		"Protected":                {app, "protected", "ignored Protected"},
	}, func(t *testing.T, c scenario) {
		server := groupWithVariables(t)
		variables := clientOfServerIgnoring(t, server, c.ignored).Variables
		created, createErr := variables.Create(t.Context(), c.owner, &gitlabci.CreateVariableOptions{
			Key: "K", Value: prodSecret, EnvironmentScope: "production", Hidden: true, Protected: true,
		})
		set, setErr := variables.Set(t.Context(), c.owner, prodKey, &gitlabci.SetVariableOptions{Value: prodSecret, Hidden: true, Protected: new(true)})
		for _, err := range []error{createErr, setErr} {
			require.ErrorIs(t, err, errors.ErrUnsupported)
			assert.ErrorContains(t, err, c.cause)
			assert.ErrorContains(t, err, "deleted again")
			assert.NotContains(t, err.Error(), prodSecret)
		}
		assert.Nil(t, created)
		assert.Nil(t, set)
		assert.Empty(t, storedVariables(t, server, c.owner))
	})
}

func TestGroupVariableForAllEnvironmentsNeedsNoTier(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := groupWithVariables(t)
		variables := clientOfServerIgnoring(t, server, "environment_scope").Variables
		must(variables.Create(t.Context(), topGroup, &gitlabci.CreateVariableOptions{Key: "K", Value: "old", EnvironmentScope: "*"}))
		must(variables.Update(t.Context(), topGroup, gitlabci.VariableID{Key: "K"}, &gitlabci.UpdateVariableOptions{Value: new("new"), EnvironmentScope: new("")}))
		assert.Equal(t, []string{"*=new"}, storedVariables(t, server, topGroup))
	})
}

func TestDroppedScopeSparesTheVariableThatWasThere(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := groupWithVariables(t, gitlabci.CreateVariableOptions{Key: "K", Value: "old"})
		_, err := clientOfServerIgnoring(t, server, "environment_scope").Variables.Set(t.Context(), topGroup, prodKey, &gitlabci.SetVariableOptions{Value: prodSecret})
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		assert.ErrorContains(t, err, "Premium")
		assert.Equal(t, []string{"*=old"}, storedVariables(t, server, topGroup))
	})
}

func TestDroppedScopeAmidOtherFaults(t *testing.T) {
	type scenario struct {
		method string
		fault  gitlabcitest.Fault
		kind   error
		says   string
		left   []string
	}
	exposed := []string{"*=" + prodSecret}
	each(t, map[string]scenario{
		"the caller's deadline passes": {"DELETE", gitlabcitest.Fault{Latency: 10 * time.Second}, errors.ErrUnsupported, "deleted again", []string{}},
		"the delete's answer is lost":  {"DELETE", gitlabcitest.Fault{Drop: true, AfterEffect: true}, errors.ErrUnsupported, "deleted again", []string{}},
		"the delete is refused":        {"DELETE", gitlabcitest.Fault{Status: 403}, gitlabci.ErrForbidden, "delete it yourself", exposed},
		"the first answer is lost":     {"POST", gitlabcitest.Fault{Status: 502, AfterEffect: true}, gitlabci.ErrOutcomeUnknown, "look there too", exposed},
	}, func(t *testing.T, c scenario) {
		server := groupWithVariables(t)
		server.Inject(c.method, "", 1, c.fault)
		x, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		_, err := clientOfServerIgnoring(t, server, "environment_scope").Variables.Set(x, topGroup, prodKey, &gitlabci.SetVariableOptions{Value: prodSecret})
		require.ErrorIs(t, err, c.kind)
		assert.ErrorContains(t, err, c.says)
		assert.ErrorContains(t, err, `in scope "*"`)
		assert.Equal(t, c.left, storedVariables(t, server, topGroup))
	})
}

func TestReplyThatLeavesFieldsOutIsNoIgnoredSetting(t *testing.T) {
	t.Parallel()
	server := play(answer(201, `{"key":"K"}`))
	must(server.client(t).Variables.Create(t.Context(), topGroup, &gitlabci.CreateVariableOptions{Key: "K", EnvironmentScope: "production", Hidden: true, Protected: true}))
	assert.Equal(t, []string{"POST /groups/group/variables"}, server.sent())
}

func TestRefusedMaskedValueNamesTheRule(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const piped = "12|abcdefgh"
		variables, x := groupWithVariables(t,
			gitlabci.CreateVariableOptions{Key: "MASKED", Value: prodSecret, Masked: true}, gitlabci.CreateVariableOptions{Key: "PLAIN", Value: piped},
		).Client().Variables, t.Context()
		masked, plain := gitlabci.VariableID{Key: "MASKED"}, gitlabci.VariableID{Key: "PLAIN"}
		create := func(variables *gitlabci.VariablesService, value string) error {
			return errOf(variables.Create(x, app, &gitlabci.CreateVariableOptions{Key: "K", Value: value, Masked: true}))
		}
		refusing := func(why string) *gitlabci.VariablesService {
			return play(answer(400, `{"message":{"value":["`+why+`"]}}`)).client(t).Variables
		}

		for name, err := range map[string]error{
			"Create":             create(variables, piped),
			"Hidden":             errOf(variables.Create(x, app, &gitlabci.CreateVariableOptions{Key: "K", Value: piped, Hidden: true})),
			"Set":                errOf(variables.Set(x, topGroup, masked, &gitlabci.SetVariableOptions{Value: piped})),
			"a new value":        errOf(variables.Update(x, topGroup, masked, &gitlabci.UpdateVariableOptions{Value: new(piped)})),
			"masking an old one": errOf(variables.Update(x, topGroup, plain, &gitlabci.UpdateVariableOptions{Masked: new(true)})),
			"in German":          create(refusing("ist ungültig"), piped),
		} {
			require.ErrorIs(t, err, gitlabci.ErrInvalid, name)
			assert.IsType(t, new(gitlabci.APIError), err, name)
			assert.ErrorContains(t, err, "needs Raw", name)
			assert.NotContains(t, err.Error(), piped, name)
		}
		for _, value := range []string{"short", "two words here", prodSecret + "\n"} {
			assert.ErrorContains(t, create(variables, value), "8 or more characters and no blanks)", value)
		}
		assert.NotContains(t, create(refusing("is too long"), strings.Repeat("x", 20_000)).Error(), "masked")
		must(variables.Create(x, app, &gitlabci.CreateVariableOptions{Key: "K", Value: piped, Masked: true, Raw: true}))
	})
}
