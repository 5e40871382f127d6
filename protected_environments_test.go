package gitlabci_test

import (
	"testing"

	"github.com/gitlabci/gitlabci"
)

type (
	accessChanges = []gitlabci.EnvironmentAccessOptions
	ruleChanges   = []gitlabci.ApprovalRuleOptions
)

func protectedEnvironmentCases(whose string, owner gitlabci.ProtectedEnvironmentOwner, path string) map[string]endpointCase {
	const name, reply = "review/v1.2", "protected_environment"
	all, one := path+"/protected_environments", path+"/protected_environments/review%2Fv1.2"
	update := func(opts gitlabci.UpdateProtectedEnvironmentOptions, body string, again bool) endpointCase {
		return endpointCase{func(x ctx, c client) (any, error) { return c.ProtectedEnvironments.Update(x, owner, name, &opts) }, "PUT " + one, body, 200, reply, again}
	}
	return map[string]endpointCase{
		"ProtectedEnvironments.List " + whose: {func(x ctx, c client) (any, error) { return c.ProtectedEnvironments.List(owner, nil).Collect(x) },
			"GET " + all + "?" + paged, "", 200, "protected_environment_list", repeats},
		"ProtectedEnvironments.Get " + whose: {func(x ctx, c client) (any, error) { return c.ProtectedEnvironments.Get(x, owner, name) }, "GET " + one, "", 200, reply, repeats},
		"ProtectedEnvironments.Create " + whose: {func(x ctx, c client) (any, error) {
			return c.ProtectedEnvironments.Create(x, owner, &gitlabci.CreateProtectedEnvironmentOptions{
				Name: "production", DeployAccessLevels: accessChanges{{AccessLevel: gitlabci.AccessLevelMaintainer}, {UserID: 7}},
				ApprovalRules: ruleChanges{{
					EnvironmentAccessOptions: gitlabci.EnvironmentAccessOptions{GroupID: 8, GroupInheritanceType: new(gitlabci.GroupInheritanceAll)}, RequiredApprovals: 2,
				}},
			})
		}, "POST " + all, `{"name":"production","deploy_access_levels":[{"access_level":40},{"user_id":7}],
			"approval_rules":[{"group_id":8,"group_inheritance_type":1,"required_approvals":2}]}`, 201, reply, once},
		"ProtectedEnvironments.Update that only changes, " + whose: update(gitlabci.UpdateProtectedEnvironmentOptions{
			DeployAccessLevels:    accessChanges{{ID: 4, GroupInheritanceType: new(gitlabci.GroupInheritanceDirect)}},
			ApprovalRules:         ruleChanges{{EnvironmentAccessOptions: gitlabci.EnvironmentAccessOptions{ID: 5, GroupID: 8}, RequiredApprovals: 3}},
			RequiredApprovalCount: new(0),
		}, `{"deploy_access_levels":[{"id":4,"group_inheritance_type":0}],"approval_rules":[{"id":5,"group_id":8,"required_approvals":3}],"required_approval_count":0}`, repeats),
		"ProtectedEnvironments.Update that adds, " + whose: update(gitlabci.UpdateProtectedEnvironmentOptions{DeployAccessLevels: accessChanges{{UserID: 7}}},
			`{"deploy_access_levels":[{"user_id":7}]}`, once),
		"ProtectedEnvironments.Update that removes, " + whose: update(gitlabci.UpdateProtectedEnvironmentOptions{
			ApprovalRules: ruleChanges{{EnvironmentAccessOptions: gitlabci.EnvironmentAccessOptions{ID: 5, GroupID: 8, Destroy: true}}},
		}, `{"approval_rules":[{"id":5,"group_id":8,"_destroy":true}]}`, once),
		"ProtectedEnvironments.Delete " + whose: {func(x ctx, c client) (any, error) { return none(c.ProtectedEnvironments.Delete(x, owner, name)) },
			"DELETE " + one, "", 204, "=", repeats},
	}
}

func TestProtectedEnvironmentOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	protected, x := server.client(t).ProtectedEnvironments, t.Context()
	resetsTheCount := ruleChanges{{EnvironmentAccessOptions: gitlabci.EnvironmentAccessOptions{ID: 5, GroupID: 9}}}
	assertRefusedUnsent(t, server, map[string]error{
		"owner is nil":                   errOf(protected.List(nil, nil).Collect(x)),
		"name is empty":                  protected.Delete(x, app, ""),
		"Name is required":               errOf(protected.Create(x, app, nil)),
		"DeployAccessLevels is required": errOf(protected.Create(x, app, &gitlabci.CreateProtectedEnvironmentOptions{Name: "production"})),
		"RequiredApprovals is required":  errOf(protected.Update(x, app, "production", &gitlabci.UpdateProtectedEnvironmentOptions{ApprovalRules: resetsTheCount})),
	})
}
