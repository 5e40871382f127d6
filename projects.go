package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/redact"
)

// ProjectsService finds the projects that a CI tool works on. It changes nothing.
type ProjectsService struct{ client *Client }

// GetProjectOptions asks for the parts of a project that GitLab leaves out by default.
type GetProjectOptions struct {
	Statistics bool `url:"statistics,omitempty"`
	License    bool `url:"license,omitempty"`
	// WithCustomAttributes works only for administrators.
	WithCustomAttributes bool `url:"with_custom_attributes,omitempty"`
}

// Get returns a project. An anonymous caller gets little more than its summary.
//
// GitLab API: GET /projects/:id
func (s *ProjectsService) Get(ctx context.Context, project Project, opts *GetProjectOptions) (*ProjectDetails, error) {
	return call[ProjectDetails](ctx, s.client, get("/projects/:id", project).withQuery(opts))
}

// The values of [ProjectSummary.Visibility], which says who can see a project.
const (
	VisibilityPrivate  = "private"
	VisibilityInternal = "internal" // anyone who is signed in
	VisibilityPublic   = "public"
)

// ProjectOrder is what a list of projects is sorted by.
type ProjectOrder string

// The orders of a list of projects.
const (
	ProjectOrderID             ProjectOrder = "id"
	ProjectOrderName           ProjectOrder = "name"
	ProjectOrderPath           ProjectOrder = "path"
	ProjectOrderCreatedAt      ProjectOrder = "created_at"
	ProjectOrderUpdatedAt      ProjectOrder = "updated_at"
	ProjectOrderLastActivityAt ProjectOrder = "last_activity_at"
	ProjectOrderSimilarity     ProjectOrder = "similarity" // to the text searched for
	ProjectOrderStarCount      ProjectOrder = "star_count"
)

// ListGroupProjectsOptions filters [ProjectsService.ListForGroup].
type ListGroupProjectsOptions struct {
	ListOptions
	IncludeSubgroups      bool `url:"include_subgroups,omitempty"`
	IncludeAncestorGroups bool `url:"include_ancestor_groups,omitempty"`
	// WithShared is on by default. It adds the projects of other groups that are
	// shared with this one.
	WithShared *bool `url:"with_shared,omitempty"`
	// Archived keeps only archived projects if true, and only the others if false.
	Archived *bool `url:"archived,omitempty"`
	// Active does the same for projects that are neither archived nor marked for deletion.
	Active *bool `url:"active,omitempty"`

	Search     string `url:"search,omitempty"`
	Topic      string `url:"topic,omitempty"`
	Visibility string `url:"visibility,omitempty"`
	// MinAccessLevel keeps the projects in which the caller has at least this role.
	MinAccessLevel           AccessLevel `url:"min_access_level,omitempty"`
	Owned                    bool        `url:"owned,omitempty"`
	Starred                  bool        `url:"starred,omitempty"`
	WithIssuesEnabled        bool        `url:"with_issues_enabled,omitempty"`
	WithMergeRequestsEnabled bool        `url:"with_merge_requests_enabled,omitempty"`
	// WithSecurityReports needs GitLab Ultimate.
	WithSecurityReports bool `url:"with_security_reports,omitempty"`

	// CustomAttributes keeps the projects that have these values, and
	// WithCustomAttributes returns the values. Both work only for administrators.
	CustomAttributes     map[string]string `url:"-"`
	WithCustomAttributes bool              `url:"with_custom_attributes,omitempty"`
	// Simple fills only the ProjectSummary of each project, which makes the replies
	// much smaller. Archived and JobsEnabled are then always false.
	Simple bool `url:"simple,omitempty"`

	// OrderBy is by default the id.
	OrderBy ProjectOrder `url:"order_by,omitempty"`
	Sort    Sort         `url:"sort,omitempty"`
}

// ListForGroup returns a group's projects, by default newest first. Unless the
// options say otherwise, it leaves out the projects of subgroups, and includes
// archived projects and those that other groups share with this one. No filter
// picks the projects that use CI/CD, so check JobsEnabled on each.
//
// GitLab API: GET /groups/:id/projects
func (s *ProjectsService) ListForGroup(group Group, opts *ListGroupProjectsOptions) *Pager[*ProjectDetails] {
	o := *orZero(opts)
	o.OrderBy = cmp.Or(o.OrderBy, ProjectOrderID)
	r := get("/groups/:id/projects", group).withQuery(o)
	for key, value := range o.CustomAttributes {
		r = r.withParam("custom_attributes["+key+"]", value)
	}
	traits := paging.Traits{Volatile: true} // even without a filter, a project can move to another group
	if o.OrderBy == ProjectOrderID {
		traits.Order = o.Sort.byID(paging.NewestFirst)
	}
	return newPager[ProjectDetails](s.client, r, o.ListOptions, traits)
}

// ProjectDetails is a project with its settings. A field that the caller's role or
// the server's tier does not cover is left at its zero value. It prints and logs
// without RunnersToken, and without any password in ImportURL.
type ProjectDetails struct {
	ProjectSummary
	Archived  bool `json:"archived"`
	EmptyRepo bool `json:"empty_repo"`
	// MarkedForDeletionOn is a date such as "2026-03-01". MarkedForDeletionAt is its older name.
	MarkedForDeletionOn string    `json:"marked_for_deletion_on"`
	MarkedForDeletionAt string    `json:"marked_for_deletion_at"`
	UpdatedAt           time.Time `json:"updated_at"`
	DescriptionHTML     string    `json:"description_html"`
	CreatorID           int64     `json:"creator_id"`
	// Owner is set only for a personal project.
	Owner             *User           `json:"owner"`
	ForkedFromProject *ProjectSummary `json:"forked_from_project"`
	SharedWithGroups  []SharedGroup   `json:"shared_with_groups"`
	// Permissions comes only from Get.
	Permissions *ProjectPermissions `json:"permissions"`
	Statistics  *ProjectStatistics  `json:"statistics"`
	// Links has the addresses of related API routes, by name.
	Links map[string]string `json:"_links"`

	// JobsEnabled is set when the caller can use CI/CD in the project.
	JobsEnabled bool `json:"jobs_enabled"`
	// CIConfigPath is empty for the default, .gitlab-ci.yml.
	CIConfigPath                          string `json:"ci_config_path"`
	PublicJobs                            bool   `json:"public_jobs"`
	SharedRunnersEnabled                  bool   `json:"shared_runners_enabled"`
	MaxArtifactsSize                      *int   `json:"max_artifacts_size"`
	MergePipelinesEnabled                 bool   `json:"merge_pipelines_enabled"`
	MergeTrainsEnabled                    bool   `json:"merge_trains_enabled"`
	MergeTrainsSkipTrainAllowed           bool   `json:"merge_trains_skip_train_allowed"`
	AllowPipelineTriggerApproveDeployment bool   `json:"allow_pipeline_trigger_approve_deployment"`
	SPPRepositoryPipelineAccess           bool   `json:"spp_repository_pipeline_access"`

	// Only those who may administer the project get the CI/CD settings in this block.
	AutoCancelPendingPipelines               string      `json:"auto_cancel_pending_pipelines"`
	AutoDevOpsDeployStrategy                 string      `json:"auto_devops_deploy_strategy"`
	AutoDevOpsEnabled                        bool        `json:"auto_devops_enabled"`
	BuildGitStrategy                         string      `json:"build_git_strategy"`
	BuildTimeout                             Seconds     `json:"build_timeout"`
	CIAllowForkPipelinesToRunInParentProject bool        `json:"ci_allow_fork_pipelines_to_run_in_parent_project"`
	CIDefaultGitDepth                        *int        `json:"ci_default_git_depth"`
	CIDeletePipelinesInSeconds               Seconds     `json:"ci_delete_pipelines_in_seconds"`
	CIForwardDeploymentEnabled               bool        `json:"ci_forward_deployment_enabled"`
	CIForwardDeploymentRollbackAllowed       bool        `json:"ci_forward_deployment_rollback_allowed"`
	CIIDTokenSubClaimComponents              []string    `json:"ci_id_token_sub_claim_components"`
	CIJobTokenScopeEnabled                   bool        `json:"ci_job_token_scope_enabled"`
	CIPipelineVariablesMinimumOverrideRole   string      `json:"ci_pipeline_variables_minimum_override_role"`
	CIPushRepositoryForJobTokenAllowed       bool        `json:"ci_push_repository_for_job_token_allowed"`
	CIRestrictPipelineCancellationRole       string      `json:"ci_restrict_pipeline_cancellation_role"`
	CISeparatedCaches                        bool        `json:"ci_separated_caches"`
	GroupRunnersEnabled                      bool        `json:"group_runners_enabled"`
	KeepLatestArtifact                       bool        `json:"keep_latest_artifact"`
	ResourceGroupDefaultProcessMode          ProcessMode `json:"resource_group_default_process_mode"`
	RestrictUserDefinedVariables             bool        `json:"restrict_user_defined_variables"`
	RunnerTokenExpirationInterval            Seconds     `json:"runner_token_expiration_interval"`
	RunnersToken                             string      `json:"runners_token"`

	// Each access level is "disabled", "private" (members only) or "enabled". That of
	// Pages and of the package registry can also be "public".
	AnalyticsAccessLevel             string `json:"analytics_access_level"`
	BuildsAccessLevel                string `json:"builds_access_level"`
	ContainerRegistryAccessLevel     string `json:"container_registry_access_level"`
	EnvironmentsAccessLevel          string `json:"environments_access_level"`
	FeatureFlagsAccessLevel          string `json:"feature_flags_access_level"`
	ForkingAccessLevel               string `json:"forking_access_level"`
	InfrastructureAccessLevel        string `json:"infrastructure_access_level"`
	IssuesAccessLevel                string `json:"issues_access_level"`
	MergeRequestsAccessLevel         string `json:"merge_requests_access_level"`
	ModelExperimentsAccessLevel      string `json:"model_experiments_access_level"`
	ModelRegistryAccessLevel         string `json:"model_registry_access_level"`
	MonitorAccessLevel               string `json:"monitor_access_level"`
	PackageRegistryAccessLevel       string `json:"package_registry_access_level"`
	PagesAccessLevel                 string `json:"pages_access_level"`
	ReleasesAccessLevel              string `json:"releases_access_level"`
	RepositoryAccessLevel            string `json:"repository_access_level"`
	RequirementsAccessLevel          string `json:"requirements_access_level"`
	SecurityAndComplianceAccessLevel string `json:"security_and_compliance_access_level"`
	SnippetsAccessLevel              string `json:"snippets_access_level"`
	WikiAccessLevel                  string `json:"wiki_access_level"`

	// These fields describe the project's other features.
	ComplianceFrameworks                     []string                   `json:"compliance_frameworks"`
	ContainerExpirationPolicy                *ContainerExpirationPolicy `json:"container_expiration_policy"`
	ContainerRegistryEnabled                 bool                       `json:"container_registry_enabled"`
	ContainerRegistryImagePrefix             string                     `json:"container_registry_image_prefix"`
	EmailsDisabled                           bool                       `json:"emails_disabled"`
	EmailsEnabled                            bool                       `json:"emails_enabled"`
	EnforceAuthChecksOnUploads               bool                       `json:"enforce_auth_checks_on_uploads"`
	ExternalAuthorizationClassificationLabel string                     `json:"external_authorization_classification_label"`
	IssueBranchTemplate                      string                     `json:"issue_branch_template"`
	IssuesEnabled                            bool                       `json:"issues_enabled"`
	IssuesTemplate                           string                     `json:"issues_template"`
	LFSEnabled                               bool                       `json:"lfs_enabled"`
	OpenIssuesCount                          int                        `json:"open_issues_count"`
	PackagesEnabled                          bool                       `json:"packages_enabled"`
	PreReceiveSecretDetectionEnabled         bool                       `json:"pre_receive_secret_detection_enabled"`
	RepositoryObjectFormat                   string                     `json:"repository_object_format"`
	RequestAccessEnabled                     bool                       `json:"request_access_enabled"`
	RequirementsEnabled                      bool                       `json:"requirements_enabled"`
	SecretPushProtectionEnabled              bool                       `json:"secret_push_protection_enabled"`
	SecurityAndComplianceEnabled             bool                       `json:"security_and_compliance_enabled"`
	ServiceDeskAddress                       string                     `json:"service_desk_address"`
	ServiceDeskEnabled                       bool                       `json:"service_desk_enabled"`
	ShowDiffPreviewInEmail                   bool                       `json:"show_diff_preview_in_email"`
	SnippetsEnabled                          bool                       `json:"snippets_enabled"`
	WarnAboutPotentiallyUnwantedCharacters   bool                       `json:"warn_about_potentially_unwanted_characters"`
	WebBasedCommitSigningEnabled             bool                       `json:"web_based_commit_signing_enabled"`
	WikiEnabled                              bool                       `json:"wiki_enabled"`

	// These fields are the settings for merge requests.
	AllowMergeOnSkippedPipeline               bool   `json:"allow_merge_on_skipped_pipeline"`
	ApprovalsBeforeMerge                      int    `json:"approvals_before_merge"`
	AutocloseReferencedIssues                 bool   `json:"autoclose_referenced_issues"`
	CanCreateMergeRequestIn                   bool   `json:"can_create_merge_request_in"`
	MergeCommitTemplate                       string `json:"merge_commit_template"`
	MergeMethod                               string `json:"merge_method"`
	MergeRequestTitleRegex                    string `json:"merge_request_title_regex"`
	MergeRequestTitleRegexDescription         string `json:"merge_request_title_regex_description"`
	MergeRequestsEnabled                      bool   `json:"merge_requests_enabled"`
	MergeRequestsTemplate                     string `json:"merge_requests_template"`
	MRDefaultTargetSelf                       bool   `json:"mr_default_target_self"`
	OnlyAllowMergeIfAllDiscussionsAreResolved bool   `json:"only_allow_merge_if_all_discussions_are_resolved"`
	OnlyAllowMergeIfAllStatusChecksPassed     bool   `json:"only_allow_merge_if_all_status_checks_passed"`
	OnlyAllowMergeIfPipelineSucceeds          bool   `json:"only_allow_merge_if_pipeline_succeeds"`
	PreventMergeWithoutJiraIssue              bool   `json:"prevent_merge_without_jira_issue"`
	PrintingMergeRequestLinkEnabled           bool   `json:"printing_merge_request_link_enabled"`
	RemoveSourceBranchAfterMerge              bool   `json:"remove_source_branch_after_merge"`
	ResolveOutdatedDiffDiscussions            bool   `json:"resolve_outdated_diff_discussions"`
	SquashCommitTemplate                      string `json:"squash_commit_template"`
	SquashOption                              string `json:"squash_option"`
	SuggestionCommitMessage                   string `json:"suggestion_commit_message"`

	// These fields describe where the project is imported or mirrored from.
	ImportError                      string `json:"import_error"`
	ImportStatus                     string `json:"import_status"`
	ImportType                       string `json:"import_type"`
	ImportURL                        string `json:"import_url"`
	Mirror                           bool   `json:"mirror"`
	MirrorOverwritesDivergedBranches bool   `json:"mirror_overwrites_diverged_branches"`
	MirrorTriggerBuilds              bool   `json:"mirror_trigger_builds"`
	MirrorUserID                     int64  `json:"mirror_user_id"`
	OnlyMirrorProtectedBranches      bool   `json:"only_mirror_protected_branches"`

	// These fields are the settings for GitLab Duo.
	AutoDuoCodeReviewEnabled    bool `json:"auto_duo_code_review_enabled"`
	DuoFoundationalFlowsEnabled bool `json:"duo_foundational_flows_enabled"`
	DuoRemoteFlowsEnabled       bool `json:"duo_remote_flows_enabled"`
	DuoSASTFPDetectionEnabled   bool `json:"duo_sast_fp_detection_enabled"`
	DuoSASTVRWorkflowEnabled    bool `json:"duo_sast_vr_workflow_enabled"`
}

// plainProjectDetails has no Format or LogValue, so it prints as any other struct.
type plainProjectDetails ProjectDetails

func (p ProjectDetails) plain() plainProjectDetails {
	p.RunnersToken, p.ImportURL = redact.Text(p.RunnersToken), redactedURL(p.ImportURL)
	return plainProjectDetails(p)
}

// Format prints p without its secrets, whatever the verb.
func (p ProjectDetails) Format(f fmt.State, verb rune) { redact.Format(f, verb, p.plain()) }

// LogValue logs p without its secrets.
func (p ProjectDetails) LogValue() slog.Value { return slog.AnyValue(p.plain()) }

// ProjectPermissions has the caller's own memberships. Either can be nil.
type ProjectPermissions struct {
	ProjectAccess *Membership `json:"project_access"`
	GroupAccess   *Membership `json:"group_access"`
}

// Membership is the caller's role in a project or a group.
type Membership struct {
	AccessLevel       AccessLevel `json:"access_level"`
	NotificationLevel *int        `json:"notification_level"`
}

// SharedGroup is a group that a project is shared with.
type SharedGroup struct {
	GroupID          int64       `json:"group_id"`
	GroupName        string      `json:"group_name"`
	GroupFullPath    string      `json:"group_full_path"`
	GroupAccessLevel AccessLevel `json:"group_access_level"`
	// ExpiresAt is a date such as "2026-03-01".
	ExpiresAt string `json:"expires_at"`
}

// ProjectStatistics says how much a project stores. Sizes are in bytes.
type ProjectStatistics struct {
	CommitCount           int64 `json:"commit_count"`
	StorageSize           int64 `json:"storage_size"`
	RepositorySize        int64 `json:"repository_size"`
	WikiSize              int64 `json:"wiki_size"`
	LFSObjectsSize        int64 `json:"lfs_objects_size"`
	JobArtifactsSize      int64 `json:"job_artifacts_size"`
	PipelineArtifactsSize int64 `json:"pipeline_artifacts_size"`
	PackagesSize          int64 `json:"packages_size"`
	SnippetsSize          int64 `json:"snippets_size"`
	UploadsSize           int64 `json:"uploads_size"`
	ContainerRegistrySize int64 `json:"container_registry_size"`
}

// ContainerExpirationPolicy says which of a project's container images GitLab removes.
type ContainerExpirationPolicy struct {
	Enabled       bool      `json:"enabled"`
	Cadence       string    `json:"cadence"`
	KeepN         int       `json:"keep_n"`
	OlderThan     string    `json:"older_than"`
	NameRegex     string    `json:"name_regex"`
	NameRegexKeep string    `json:"name_regex_keep"`
	NextRunAt     time.Time `json:"next_run_at"`
}

// ProjectIdentity names a project inside another object.
type ProjectIdentity struct {
	ID                int64     `json:"id"`
	Name              string    `json:"name"`
	NameWithNamespace string    `json:"name_with_namespace"`
	Path              string    `json:"path"`
	PathWithNamespace string    `json:"path_with_namespace"`
	Description       string    `json:"description"`
	CreatedAt         time.Time `json:"created_at"`
}

// ProjectSummary is a project in a list.
type ProjectSummary struct {
	ProjectIdentity
	DefaultBranch  string     `json:"default_branch"`
	Visibility     string     `json:"visibility"`
	WebURL         string     `json:"web_url"`
	ReadmeURL      string     `json:"readme_url"`
	AvatarURL      string     `json:"avatar_url"`
	SSHURLToRepo   string     `json:"ssh_url_to_repo"`
	HTTPURLToRepo  string     `json:"http_url_to_repo"`
	TagList        []string   `json:"tag_list"`
	Topics         []string   `json:"topics"`
	ForksCount     int        `json:"forks_count"`
	StarCount      int        `json:"star_count"`
	LastActivityAt time.Time  `json:"last_activity_at"`
	Namespace      *Namespace `json:"namespace"`

	// These come only when asked for, or only to administrators.
	License           *License          `json:"license"`
	LicenseURL        string            `json:"license_url"`
	CustomAttributes  []CustomAttribute `json:"custom_attributes"`
	RepositoryStorage string            `json:"repository_storage"`
}

func (p *ProjectSummary) listKey() int64 { return p.ID }

// License is the license that GitLab found in a project's repository.
type License struct {
	Key       string `json:"key"`
	Name      string `json:"name"`
	Nickname  string `json:"nickname"`
	HTMLURL   string `json:"html_url"`
	SourceURL string `json:"source_url"`
}

// Namespace is the group or user that a project lives under.
type Namespace struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	Path      string `json:"path"`
	Kind      string `json:"kind"`
	FullPath  string `json:"full_path"`
	ParentID  int64  `json:"parent_id"`
	AvatarURL string `json:"avatar_url"`
	WebURL    string `json:"web_url"`
}

// GroupSummary is a group in a list.
type GroupSummary struct {
	ID     int64  `json:"id"`
	Name   string `json:"name"`
	WebURL string `json:"web_url"`
}

func (g *GroupSummary) listKey() int64 { return g.ID }
