package gitlabci

import (
	"context"
	"slices"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// ProtectedEnvironmentsService says who may deploy to an environment, and who must
// approve. It needs GitLab Premium.
type ProtectedEnvironmentsService struct{ client *Client }

// ProtectedEnvironmentOwner is a [Project] or a [Group]. A project protects an
// environment by its name. A group protects a whole [EnvironmentTier] in all its
// projects, so for a group every name is that of a tier.
type ProtectedEnvironmentOwner interface{ projectOrGroup }

// ProtectedEnvironment is the rules for deploying to one environment or tier.
type ProtectedEnvironment struct {
	Name               string              `json:"name"`
	DeployAccessLevels []EnvironmentAccess `json:"deploy_access_levels"`
	ApprovalRules      []ApprovalRule      `json:"approval_rules"`
	// RequiredApprovalCount is the old setting that ApprovalRules replace.
	RequiredApprovalCount int `json:"required_approval_count"`
}

func (p *ProtectedEnvironment) listKey() int64 { return paging.TextKey(p.Name) }

// GroupInheritance says which members of a group a rule covers.
type GroupInheritance int

// The members that a rule can cover.
const (
	GroupInheritanceDirect GroupInheritance = 0
	GroupInheritanceAll    GroupInheritance = 1 // also those inherited from the groups above
)

// EnvironmentAccess names one user, group or role that may deploy or approve.
type EnvironmentAccess struct {
	ID                     int64            `json:"id"`
	UserID                 int64            `json:"user_id"`
	GroupID                int64            `json:"group_id"`
	DeployKeyID            int64            `json:"deploy_key_id"`
	AccessLevel            AccessLevel      `json:"access_level"`
	AccessLevelDescription string           `json:"access_level_description"`
	GroupInheritanceType   GroupInheritance `json:"group_inheritance_type"`
}

// ApprovalRule asks for a number of approvals from a user, a group or a role.
type ApprovalRule struct {
	EnvironmentAccess
	RequiredApprovals int `json:"required_approvals"`
	// DeploymentApprovals is set only in an [ApprovalSummary].
	DeploymentApprovals []DeploymentApproval `json:"deployment_approvals"`
}

// ListProtectedEnvironmentsOptions pages [ProtectedEnvironmentsService.List].
type ListProtectedEnvironmentsOptions struct{ ListOptions }

// List returns an owner's own protected environments, sorted by name.
//
// GitLab API: GET /projects/:id/protected_environments
//
// GitLab API: GET /groups/:id/protected_environments
func (s *ProtectedEnvironmentsService) List(owner ProtectedEnvironmentOwner, opts *ListProtectedEnvironmentsOptions) *Pager[*ProtectedEnvironment] {
	return newPager[ProtectedEnvironment](s.client, below(get, owner, "/protected_environments"), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns a protected environment. One that is not protected is [ErrNotFound].
//
// GitLab API: GET /projects/:id/protected_environments/:name
//
// GitLab API: GET /groups/:id/protected_environments/:name
func (s *ProtectedEnvironmentsService) Get(ctx context.Context, owner ProtectedEnvironmentOwner, name string) (*ProtectedEnvironment, error) {
	return call[ProtectedEnvironment](ctx, s.client, below(get, owner, "/protected_environments/:name", segment(name)))
}

// EnvironmentAccessOptions adds, changes or removes an [EnvironmentAccess].
type EnvironmentAccessOptions struct {
	// ID names the entry to change or remove. Without it, an entry is added.
	ID      int64 `json:"id,omitzero"`
	Destroy bool  `json:"_destroy,omitzero"`

	// Set one of these three. The role is Reporter, Developer, Maintainer or Admin.
	UserID      int64       `json:"user_id,omitzero"`
	GroupID     int64       `json:"group_id,omitzero"`
	AccessLevel AccessLevel `json:"access_level,omitzero"`

	GroupInheritanceType *GroupInheritance `json:"group_inheritance_type,omitzero"`
}

// ApprovalRuleOptions adds, changes or removes an [ApprovalRule]. It must name the
// rule's user, group or role, even to remove the rule.
type ApprovalRuleOptions struct {
	EnvironmentAccessOptions
	// RequiredApprovals is from 1 to 5, and is 1 by default in a new rule. It is
	// required when you change a rule, since GitLab would reset it to 1.
	RequiredApprovals int `json:"required_approvals,omitzero"`
}

// CreateProtectedEnvironmentOptions describes the protection of an environment.
type CreateProtectedEnvironmentOptions struct {
	// Name is required. The environment need not exist yet.
	Name string `json:"name"`
	// DeployAccessLevels says who may deploy, and needs at least one entry.
	DeployAccessLevels []EnvironmentAccessOptions `json:"deploy_access_levels"`
	ApprovalRules      []ApprovalRuleOptions      `json:"approval_rules,omitempty"`
}

// Create protects an environment. One that is already protected is [ErrConflict].
//
// GitLab answers success although it drops an entry for a user below the Developer role
// (Maintainer, for a group) or for a group that is not invited. The error is then
// [ErrInvalid], and names the entry and what is in force. The rest stays in force, so mend
// it with [ProtectedEnvironmentsService.Update].
//
// Enterprise Edition without a Premium licence stores the protection and never applies
// it. For a project, Create then returns [errors.ErrUnsupported], provided that it can
// read the project. For a group it cannot tell, so check the licence yourself.
//
// GitLab API: POST /projects/:id/protected_environments
//
// GitLab API: POST /groups/:id/protected_environments
func (s *ProtectedEnvironmentsService) Create(ctx context.Context, owner ProtectedEnvironmentOwner, opts *CreateProtectedEnvironmentOptions) (*ProtectedEnvironment, error) {
	o := orZero(opts)
	r := below(post, owner, "/protected_environments").require("Name", o.Name != "").require("DeployAccessLevels", len(o.DeployAccessLevels) > 0)
	return s.write(ctx, owner, r.withJSON(o), &UpdateProtectedEnvironmentOptions{DeployAccessLevels: o.DeployAccessLevels, ApprovalRules: o.ApprovalRules})
}

// UpdateProtectedEnvironmentOptions lists changes to a protected environment. The
// entries that it does not mention stay as they are.
type UpdateProtectedEnvironmentOptions struct {
	DeployAccessLevels []EnvironmentAccessOptions `json:"deploy_access_levels,omitempty"`
	ApprovalRules      []ApprovalRuleOptions      `json:"approval_rules,omitempty"`
	// RequiredApprovalCount can only be set to 0, which turns the old setting off.
	RequiredApprovalCount *int `json:"required_approval_count,omitzero"`
}

// Update adds, changes and removes entries of a protected environment. Removing
// the last entry that may deploy is [ErrInvalid]. An entry that GitLab drops, and a
// missing licence, are reported as [ProtectedEnvironmentsService.Create] describes.
//
// GitLab API: PUT /projects/:id/protected_environments/:name
//
// GitLab API: PUT /groups/:id/protected_environments/:name
func (s *ProtectedEnvironmentsService) Update(ctx context.Context, owner ProtectedEnvironmentOwner, name string, opts *UpdateProtectedEnvironmentOptions) (*ProtectedEnvironment, error) {
	o := orZero(opts)
	r := below(put, owner, "/protected_environments/:name", segment(name)).withJSON(o)
	changesOnly := !slices.ContainsFunc(o.DeployAccessLevels, EnvironmentAccessOptions.addsOrRemoves)
	for _, rule := range o.ApprovalRules {
		r = r.require("RequiredApprovals", rule.RequiredApprovals != 0 || rule.addsOrRemoves())
		changesOnly = changesOnly && !rule.addsOrRemoves()
	}
	if changesOnly { // a repeat would add an entry twice, or fail to find one that is gone
		r = r.repeatable()
	}
	return s.write(ctx, owner, r, o)
}

func (o EnvironmentAccessOptions) addsOrRemoves() bool { return o.ID == 0 || o.Destroy }

// Delete ends the protection of an environment. The environment itself stays.
//
// GitLab API: DELETE /projects/:id/protected_environments/:name
//
// GitLab API: DELETE /groups/:id/protected_environments/:name
func (s *ProtectedEnvironmentsService) Delete(ctx context.Context, owner ProtectedEnvironmentOwner, name string) error {
	return s.client.exec(ctx, below(del, owner, "/protected_environments/:name", segment(name)))
}
