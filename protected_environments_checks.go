package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const droppedEntryCause = "GitLab drops a user below the Developer role (Maintainer, for a group), and a group that is not invited"

// write sends a request that creates or changes a protection, and fails unless all that
// was asked is in force. It takes nothing back, since some protection is better than none.
func (s *ProtectedEnvironmentsService) write(ctx context.Context, owner ProtectedEnvironmentOwner, r request, asked *UpdateProtectedEnvironmentOptions) (*ProtectedEnvironment, error) {
	got, err := call[ProtectedEnvironment](ctx, s.client, r)
	if err != nil {
		return nil, err
	}
	if !isGroup(owner) && s.lacksLicence(ctx, owner) {
		return nil, errs.New(errors.ErrUnsupported, "GitLab stored the protection of %q, but it protects nothing, because the project has no Premium licence", got.Name)
	}
	if dropped := got.dropped(asked); len(dropped) > 0 {
		return nil, errs.Invalid("GitLab dropped %s (%s); now in force for %q: %s", strings.Join(dropped, " and "), droppedEntryCause, got.Name, got.summary())
	}
	return got, nil
}

// lacksLicence looks for the settings that GitLab shows only under a Premium licence. It
// is false if the project cannot be read.
func (s *ProtectedEnvironmentsService) lacksLicence(ctx context.Context, project ProtectedEnvironmentOwner) bool {
	settings, err := call[map[string]any](ctx, s.client, below(get, project, "").optional())
	if err != nil || (*settings)["path_with_namespace"] == nil {
		return false
	}
	// The first comes with protected environments. An older server has only the second.
	return (*settings)["allow_pipeline_trigger_approve_deployment"] == nil && (*settings)["merge_trains_enabled"] == nil
}

// dropped names the entries that were asked for and that p lacks.
func (p *ProtectedEnvironment) dropped(asked *UpdateProtectedEnvironmentOptions) (names []string) {
	// GitLab always has someone who may deploy, and never ignores the count. Any other
	// reply is a stand-in that does not follow the request.
	if len(p.DeployAccessLevels) == 0 || asked.RequiredApprovalCount != nil && *asked.RequiredApprovalCount != p.RequiredApprovalCount {
		return nil
	}
	for _, want := range asked.DeployAccessLevels {
		if !want.Destroy && !slices.ContainsFunc(p.DeployAccessLevels, want.isMetBy) {
			names = append(names, "the right to deploy of "+want.who())
		}
	}
	for _, want := range asked.ApprovalRules {
		count := max(want.RequiredApprovals, 1)
		met := func(got ApprovalRule) bool {
			return want.isMetBy(got.EnvironmentAccess) && max(got.RequiredApprovals, 1) == count
		}
		if !want.Destroy && !slices.ContainsFunc(p.ApprovalRules, met) {
			names = append(names, "the rule for "+approvalsFrom(count, want.who()))
		}
	}
	return names
}

// isMetBy compares the fields that o sets.
func (o EnvironmentAccessOptions) isMetBy(got EnvironmentAccess) bool {
	return (o.ID == 0 || o.ID == got.ID) && (o.UserID == 0 || o.UserID == got.UserID) && (o.GroupID == 0 || o.GroupID == got.GroupID) &&
		(o.AccessLevel == 0 || o.AccessLevel == got.AccessLevel) && (o.GroupInheritanceType == nil || *o.GroupInheritanceType == got.GroupInheritanceType)
}

func (o EnvironmentAccessOptions) who() string {
	return EnvironmentAccess{ID: o.ID, UserID: o.UserID, GroupID: o.GroupID, AccessLevel: o.AccessLevel}.who()
}

func (a EnvironmentAccess) who() string {
	switch {
	case a.UserID != 0:
		return fmt.Sprint("user ", a.UserID)
	case a.GroupID != 0:
		return fmt.Sprint("group ", a.GroupID)
	case a.AccessLevel != 0:
		return fmt.Sprintf("access level %d", a.AccessLevel)
	}
	return fmt.Sprint("entry ", a.ID)
}

func approvalsFrom(count int, who string) string {
	if count == 1 {
		return "1 approval from " + who
	}
	return fmt.Sprintf("%d approvals from %s", count, who)
}

func (p *ProtectedEnvironment) summary() string {
	var deployers, approvals []string
	for _, access := range p.DeployAccessLevels {
		deployers = append(deployers, access.who())
	}
	for _, rule := range p.ApprovalRules {
		approvals = append(approvals, approvalsFrom(rule.RequiredApprovals, rule.who()))
	}
	if len(approvals) == 0 && p.RequiredApprovalCount > 0 {
		approvals = append(approvals, approvalsFrom(p.RequiredApprovalCount, "those who may deploy"))
	}
	if len(approvals) == 0 {
		approvals = append(approvals, "no approval")
	}
	return fmt.Sprintf("%s may deploy, with %s", strings.Join(deployers, ", "), strings.Join(approvals, " and "))
}
