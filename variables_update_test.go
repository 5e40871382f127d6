package gitlabci_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMovingAGroupVariable(t *testing.T) {
	type old = gitlabci.CreateVariableOptions
	type scenario struct {
		old            old
		value, ignored string
		says           string // empty for success
		want           string
		// writes has the value, or else the scope, that each PUT brought to the server.
		writes []string
	}
	const scope = "environment_scope"
	everywhere, staging := old{Value: "old-value", Masked: true}, old{Value: "old-value", EnvironmentScope: "staging"}
	hidden := old{Value: "old-value", EnvironmentScope: "staging", Hidden: true}
	each(t, map[string]scenario{
		"the value follows the move":       {everywhere, prodSecret, "", "", "production=" + prodSecret, []string{"production", prodSecret}},
		"below Premium it is never sent":   {everywhere, prodSecret, scope, "Premium", "*=old-value", []string{""}},
		"a refused value undoes the move":  {everywhere, "short", "", "8 or more", "*=old-value", []string{"production", "short", "*"}},
		"the old value stays in its scope": {hidden, prodSecret, "", "", "production=", []string{prodSecret}},
		"after a licence has ended":        {staging, prodSecret, scope, "were taken back", "staging=old-value", []string{prodSecret, "old-value"}},
		"where the old value is unknown":   {hidden, prodSecret, scope, "cannot be taken back", "staging=", []string{prodSecret}},
	}, func(t *testing.T, c scenario) {
		c.old.Key = "K"
		server := groupWithVariables(t, c.old)
		_, err := clientOfServerIgnoring(t, server, c.ignored).Variables.Update(t.Context(), topGroup,
			gitlabci.VariableID{Key: "K", EnvironmentScope: c.old.EnvironmentScope}, &gitlabci.UpdateVariableOptions{Value: &c.value, EnvironmentScope: new("production")})
		if c.says == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, c.says)
		}
		assert.Equal(t, []string{c.want}, storedVariables(t, server, topGroup))
		assert.Equal(t, c.writes, mapped(received(server, "PUT", "/groups/:id/variables/:key"), func(r gitlabcitest.Request) string {
			var sent gitlabci.Variable
			require.NoError(t, json.Unmarshal(r.Body, &sent))
			return cmp.Or(sent.Value, sent.EnvironmentScope)
		}))
	})
}

func TestSetTakesBackAValueThatWasNotMasked(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := groupWithVariables(t, gitlabci.CreateVariableOptions{Key: "K", Value: "old", EnvironmentScope: "production"})
		_, err := clientOfServerIgnoring(t, server, "masked").Variables.Set(t.Context(), topGroup, prodKey, &gitlabci.SetVariableOptions{Value: prodSecret, Masked: new(true)})
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.Equal(t, []string{"production=old"}, storedVariables(t, server, topGroup))
	})
}

// GitLab would give the value to the variable of another scope.
func TestGroupVariableIsDeletedWhileItsUpdateWaits(t *testing.T) {
	each(t, map[string]bool{"Set": true, "Update": false}, func(t *testing.T, set bool) {
		server := groupWithVariables(t, gitlabci.CreateVariableOptions{Key: "K", Value: "old"}, gitlabci.CreateVariableOptions{Key: "K", EnvironmentScope: "production"})
		variables, x := server.Client().Variables, t.Context()
		holdBackWrite(server, "PUT", func() { assert.NoError(t, variables.Delete(x, topGroup, prodKey)) })
		want := []string{"*=old"}
		if set {
			must(variables.Set(x, topGroup, prodKey, &gitlabci.SetVariableOptions{Value: prodSecret}))
			want = append(want, "production="+prodSecret)
		} else {
			assert.ErrorIs(t, errOf(variables.Update(x, topGroup, prodKey, &gitlabci.UpdateVariableOptions{Value: new(prodSecret)})), gitlabci.ErrNotFound)
		}
		assert.Equal(t, want, storedVariables(t, server, topGroup))
	})
}

func TestHiddenVariableIsReplacedWhileItsUpdateWaits(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := groupWithVariables(t)
		variables, x, hidden := server.Client().Variables, t.Context(), &gitlabci.SetVariableOptions{Value: prodSecret, Hidden: true}
		must(variables.Set(x, app, prodKey, hidden))
		holdBackWrite(server, "PUT", func() {
			assert.NoError(t, variables.Delete(x, app, prodKey))
			must(variables.Set(x, app, prodKey, &gitlabci.SetVariableOptions{Value: "shown"}))
		})
		require.ErrorContains(t, errOf(variables.Set(x, app, prodKey, hidden)), "is not hidden")
		assert.Equal(t, []string{"production=shown"}, storedVariables(t, server, app))
	})
}

func TestMoveIsNotUndoneIfTheValueMayHaveBeenStored(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := groupWithVariables(t, gitlabci.CreateVariableOptions{Key: "K", Value: "old"})
		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			faults := map[int]gitlabcitest.Fault{2: {Status: 502, AfterEffect: true}, 3: {Status: 400}}
			return map[string]gitlabcitest.Fault{"PUT": faults[len(received(server, "PUT", r.Route))]}[r.Method]
		})
		_, err := server.Client().Variables.Update(t.Context(), topGroup, gitlabci.VariableID{Key: "K"},
			&gitlabci.UpdateVariableOptions{Value: new(prodSecret), EnvironmentScope: new("production")})
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Equal(t, []string{"production=" + prodSecret}, storedVariables(t, server, topGroup))
	})
}
