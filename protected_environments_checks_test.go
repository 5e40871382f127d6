package gitlabci_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const maintainersDeploy = `{"name":"production","deploy_access_levels":[{"id":4,"access_level":40}],"approval_rules":[]}`

func TestProtectionThatGitLabDropsInPart(t *testing.T) {
	t.Parallel()
	twoApprovals := gitlabci.ApprovalRuleOptions{EnvironmentAccessOptions: gitlabci.EnvironmentAccessOptions{GroupID: 8}, RequiredApprovals: 2}
	for _, owner := range []gitlabci.ProtectedEnvironmentOwner{app, subgroup} {
		got, err := play(answer(201, maintainersDeploy)).client(t).ProtectedEnvironments.Create(t.Context(), owner, &gitlabci.CreateProtectedEnvironmentOptions{
			Name: "production", DeployAccessLevels: accessChanges{{AccessLevel: gitlabci.AccessLevelMaintainer}, {UserID: 7}}, ApprovalRules: ruleChanges{twoApprovals},
		})
		assert.Nil(t, got)
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		assert.ErrorContains(t, err, "dropped the right to deploy of user 7 and the rule for 2 approvals from group 8 (")
		assert.ErrorContains(t, err, `now in force for "production": access level 40 may deploy, with no approval`)
	}

	// The rule's group is no longer invited, so GitLab drops the change and keeps the rule.
	twoApprovals.ID = 5
	unchanged := strings.Replace(maintainersDeploy, "[]", `[{"id":5,"group_id":8,"required_approvals":1}]`, 1)
	_, err := play(ok(unchanged)).client(t).ProtectedEnvironments.Update(t.Context(), app, "production",
		&gitlabci.UpdateProtectedEnvironmentOptions{ApprovalRules: ruleChanges{twoApprovals}})
	assert.ErrorContains(t, err, "may deploy, with 1 approval from group 8")
}

func TestProtectionWithoutALicence(t *testing.T) {
	type scenario struct {
		project responder
		want    error
	}
	each(t, map[string]scenario{
		"no licence":                      {ok(`{"id":4,"path_with_namespace":"group/app"}`), errors.ErrUnsupported},
		"a licence":                       {ok(`{"id":4,"path_with_namespace":"group/app","allow_pipeline_trigger_approve_deployment":false}`), nil},
		"a licence on an older server":    {ok(`{"id":4,"path_with_namespace":"group/app","merge_trains_enabled":false}`), nil},
		"a mock that says 404":            {answer(404, ""), nil},
		"a mock with one answer":          {ok(maintainersDeploy), nil},
		"a mock with an error of its own": {fail(errors.New("no responder")), nil},
	}, func(t *testing.T, c scenario) {
		server := play(answer(201, maintainersDeploy), c.project)
		_, err := server.client(t).ProtectedEnvironments.Create(t.Context(), app, &gitlabci.CreateProtectedEnvironmentOptions{
			Name: "production", DeployAccessLevels: accessChanges{{AccessLevel: gitlabci.AccessLevelMaintainer}},
		})
		assert.ErrorIs(t, err, c.want)
		assert.Equal(t, []string{"POST " + inApp + "/protected_environments", "GET " + inApp}, server.sent())
	})
}
