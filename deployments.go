package gitlabci

// DeploymentsService serves a project's deployments.
type DeploymentsService struct{ client *Client }

// DeploymentStatus is the state of a deployment.
type DeploymentStatus string

// The statuses of deployments.
const (
	DeploymentCreated  DeploymentStatus = "created"
	DeploymentRunning  DeploymentStatus = "running"
	DeploymentSuccess  DeploymentStatus = "success"
	DeploymentFailed   DeploymentStatus = "failed"
	DeploymentCanceled DeploymentStatus = "canceled"
	DeploymentSkipped  DeploymentStatus = "skipped"
	DeploymentBlocked  DeploymentStatus = "blocked" // its job is manual, and may need approvals
)
