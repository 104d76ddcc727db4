package fallback

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// Values of SQLSTATE.
const (
	diskFull = "53100"
	readOnly = "25006"
	// PgBouncer gives this one for everything, so only its words tell a refusal from an outage.
	protocolViolation = "08P01"
)

var poolerRefusal = regexp.MustCompile(`authentication failed|no such (user|database)|login rejected|unsupported startup parameter|SSL required`)

func explainPostgres(err error) error {
	if _, final := errors.AsType[refusal](err); err == nil || final || errors.Is(err, context.Canceled) {
		return err
	}
	answer, ok := errors.AsType[*pgconn.PgError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	oneLine := strings.Join(strings.Fields(err.Error()), " ")
	switch {
	case untrusted:
		return fmt.Errorf("PostgreSQL's certificate is not trusted (%w); name its CA with sslrootcert in store.postgres_url", err)
	case !ok && strings.HasSuffix(err.Error(), "server refused TLS connection") && !strings.Contains(err.Error(), "\n"):
		return errors.New("PostgreSQL offers no TLS; give it a certificate, or change sslmode in store.postgres_url")
	case ok && (strings.HasPrefix(answer.Code, "28") || answer.Code == "3D000"),
		ok && answer.Code == protocolViolation && poolerRefusal.MatchString(answer.Message):
		return fmt.Errorf("PostgreSQL refused the connection (%w); check the user, password, database and parameters in store.postgres_url", answer)
	// In a failover, this passes by itself.
	case errors.Is(err, pgconn.ErrReadOnlyConnection), ok && answer.Code == readOnly:
		return fmt.Errorf("%w: PostgreSQL is a standby or read-only (%s); store.postgres_url must name the primary among its hosts", ErrUnreachable, oneLine)
	// The classes of SQLSTATE: 08 is a broken connection, 53 a lack of resources, and 57 a server that starts or stops.
	case !ok || strings.HasPrefix(answer.Code, "08") || strings.HasPrefix(answer.Code, "53") || strings.HasPrefix(answer.Code, "57"):
		return fmt.Errorf("%w: PostgreSQL: %s", ErrUnreachable, oneLine)
	case answer.Code == "42P01", answer.Code == "42P07":
		return fmt.Errorf("one of the side-car's two tables is missing from PostgreSQL (%w); restore both from a backup", answer)
	case answer.Code == "42501":
		return fmt.Errorf("PostgreSQL denies a right (%w); make the user of store.postgres_url the owner of the database and of its tables", answer)
	case answer.Code == "42P05", answer.Code == "26000":
		return fmt.Errorf("PostgreSQL's sessions are being shared (%w); set the pooler's pool_mode to session", answer)
	}
	return fmt.Errorf("PostgreSQL: %w", answer)
}
