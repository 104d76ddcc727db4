package console

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
)

const (
	sessionCookie = "factorlock_session"
	// visitorCookie is what the sign-in form's token is tied to, as there is no session yet.
	visitorCookie = "factorlock_visitor"

	// sealedFormat starts every sealed value. Changing it signs everyone out.
	sealedFormat = "v1."
	tokenField   = "csrf"
)

var cookieEncoding = base64.RawURLEncoding.Strict()

// keys seals cookies and makes form tokens, each with its own key derived from the configured one.
type keys struct {
	sealer   cipher.AEAD
	tokenKey []byte
}

func newKeys(secret []byte) keys {
	if len(secret) == 0 {
		secret = []byte(rand.Text())
	}
	block, err := aes.NewCipher(mac(secret, "factorlock console cookie"))
	if err != nil {
		panic(err) // A SHA-256 sum is always a valid AES key.
	}
	sealer, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		panic(err)
	}
	return keys{sealer: sealer, tokenKey: mac(secret, "factorlock console form token")}
}

func mac(key []byte, text string) []byte {
	hash := hmac.New(sha256.New, key)
	hash.Write([]byte(text))
	return hash.Sum(nil)
}

func (k keys) seal(plain []byte) string {
	return sealedFormat + cookieEncoding.EncodeToString(k.sealer.Seal(nil, nil, plain, []byte(sealedFormat)))
}

func (k keys) unseal(value string) (plain []byte, ok bool) {
	encoded, known := strings.CutPrefix(value, sealedFormat)
	sealed, err := cookieEncoding.DecodeString(encoded)
	if !known || err != nil {
		return nil, false
	}
	plain, err = k.sealer.Open(nil, nil, sealed, []byte(sealedFormat))
	return plain, err == nil
}

// formToken ties a form to one cookie. The cookie's name is part of it because visitors choose their own value.
func (k keys) formToken(cookieName, id string) string {
	return cookieEncoding.EncodeToString(mac(k.tokenKey, cookieName+"="+id))
}

func hasToken(r *http.Request, token string) bool {
	return hmac.Equal([]byte(r.PostForm.Get(tokenField)), []byte(token))
}

func cookieValue(r *http.Request, name string) string {
	cookie, err := r.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie sets a cookie that goes when the browser closes. An empty value removes it now.
func setCookie(w http.ResponseWriter, r *http.Request, name, value string) {
	cookie := &http.Cookie{
		Name: name, Value: value, Path: rootPath,
		HttpOnly: true, SameSite: http.SameSiteStrictMode, Secure: isHTTPS(r),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}
